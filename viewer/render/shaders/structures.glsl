// Part $: the structures of the atlas, which is volume @, over the values of their own volume.
vec4 texelBefore$;
vec4 texelAfter$;
vec2 left$ = vec2(0.0);  // The structures that the last step began in, and those that it ended in.
vec2 within$ = vec2(0.0);
vec2 drawn$ = vec2(0.0);  // Those of them that are filled in, not only drawn as a surface.
bool atCut$;
float brightest$ = 0.0;

void resample$(float t) {
    texelAfter$ = texel@(t);
    within$ = membersOf(texelAfter$).xy * float(present@ && texelAfter$.g > HALF);
#if EXEMPT || CONTEXT != HIDDEN
    // The part that is cut away counts as another structure, so that the kept part gets a cap.
    vec2 cut = vec2(greaterThan(within$, vec2(0.0))) * float(ghost);
    within$ = CONTEXT == HIDDEN ? within$ * (1.0 - cut) : within$ + 0.25 * cut;
#endif
#if FILLED
    drawn$ = step(AS_VOLUME, vec2(styleOf(within$.x, 1.0).x, styleOf(within$.y, 1.0).x));
#endif
}

void begin$(float t) {
    vec2 last = within$;
    resample$(t);
    atCut$ = t == kept.x;
    within$ = t == nearest ? within$ : last;  // No surface closes over the eye.
}

vec2 entered$() {
    return vec2(notEqual(within$, left$.xx)) * vec2(notEqual(within$, left$.yy)) * abs(sign(within$));
}

bool touched$() {
    return dot(entered$() + drawn$, vec2(1.0)) > 0.0;
}

bool advance$(float t) {
    left$ = within$;
    texelBefore$ = texelAfter$;
    resample$(t);
    atCut$ = atCut$ && t <= kept.x + 1.01 * stepLength;
    return touched$();
}

float leap$(float t) {
    bool inside = texelAfter$.g > HALF;
    float free = clearance@(t, inside ? 0.99 : HALF, inside);
    return drawn$.x + drawn$.y > 0.0 ? 0.0 : present@ ? free : FAR;
}

// The gradient of one label's level, interpolated by hand, since a texel may belong to another.
vec3 slopeOf$(float label, float t) {
    vec3 at = origin@ + t * heading@;
    vec3 base = floor(at);
    vec3 slope = vec3(0.0);
    for (int i = 0; i < 8; i++) {
        vec3 corner = vec3(i & 1, (i >> 1) & 1, i >> 2);
        vec4 texel = textureLod(u_voxels@, (base + corner + 0.5) * u_per_voxel@, 0.0);
        vec3 weight = 1.0 - abs(at - base - corner);
        float level = texel.r == label ? texel.g : min(texel.g, 1.0 - texel.g);
        slope += level * (2.0 * corner - 1.0) * weight.yzx * weight.zxy;
    }
    return slope * mat3(u_to_voxel@);
}

vec4 over$(vec4 front, vec4 back) {
    return front + back * (1.0 - front.a);
}

// Premultiplied.
vec4 surface$(float structure, vec3 normal) {
    vec4 color = styleOf(structure, 0.0);
    float mode = styleOf(structure, 1.0).x;
    bool cutAway = fract(structure) > 0.0;
    color = mode == AS_CONTOUR
        ? vec4(color.rgb, color.a * (0.015 + 0.75 * grazing(normal)) * (cutAway ? 0.3 : 1.0))
        : vec4(lit(color.rgb, normal), color.a * (cutAway ? context(normal, 0.12) : 1.0));
    // A pick goes through contours, and takes the first of them only if nothing lies behind.
    color.a = u_pick > 0.0 && mode == AS_CONTOUR ? 0.06 * float(gathered.a == 0.0) : color.a;
    return vec4(color.rgb, 1.0) * color.a * float(mode < AS_VOLUME);
}

#if FILLED
vec4 filling$(float t, float depth) {
    float structure = drawn$.x > 0.0 ? within$.x : within$.y * drawn$.y;
    vec4 own = styleOf(structure, 0.0);
    vec4 style = styleOf(structure, 1.0);
    own.a *= float(fract(structure) == 0.0);
    float place = clamp((SOURCE_VALUE(t) - style.z) * style.w, 0.0, 1.0);
    vec4 entry = textureLod(u_transfers, vec2((place * (ENTRIES - 1.0) + 0.5) / ENTRIES, (style.y + 0.5) * u_per_entry.z), 0.0);
    vec3 slope = SOURCE_GRADIENT(t);
    float steep = smoothstep(0.0, 0.1, length(slope) * style.w);
    vec3 color = mix(entry.rgb * min(u_phong.x + 0.75 * u_phong.y, 1.0), lit(entry.rgb, normalize(slope + 1e-12)), steep);
    // A projection adds each rise of the maximum where it is met, so what lies before it still covers it.
    float peak = style.x == AS_MIP ? max(brightest$, place * own.a) : brightest$;
    float rise = (peak - brightest$) / max(1.0 - brightest$, 1e-4);
    brightest$ = peak;
    return style.x == AS_MIP ? vec4(own.rgb, 1.0) * rise : vec4(color, 1.0) * (1.0 - exp(-entry.a * own.a * depth));
}
#endif

void shade$(float from, float to) {
    // The level is nearly straight across a surface, so those at the step's ends say where it lies.
    float earlier = texelBefore$.r == texelAfter$.r ? texelBefore$.g : min(texelBefore$.g, 1.0 - texelBefore$.g);
    float t = mix(from, to, share(earlier, texelAfter$.g, HALF));
    vec3 slope = slopeOf$(texelAfter$.r, t);
    bool capped = atCut$ && texelBefore$.g > HALF;
    vec3 normal = capped ? cutNormal : dot(slope, slope) > 0.0 ? normalize(slope) : rayDirection;
    vec2 entered = entered$();
    vec4 color = over$(surface$(within$.x, normal) * entered.x, surface$(within$.y, normal) * entered.y);
#if FILLED
    color = over$(color, filling$(to, to - from));
#endif
    hitAt[HIT_$] = t;
    hitColor[HIT_$] = vec4(color.rgb / max(color.a, 1e-6), color.a);
}
