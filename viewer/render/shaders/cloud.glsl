// Part $: volume rendering. The transfer function is pre-integrated, so a step takes in all the
// values between its two samples, and thin shells neither flicker nor show rings.
uniform sampler2D u_integral$;
uniform vec2 u_window$;  // The value at the table's start, and entries per unit of value.
uniform vec4 u_below$;
uniform vec4 u_above$;
uniform float u_flat$;  // Gradients weaker than this are noise, and are not shaded.
#if FADES_$
uniform vec2 u_fade$;
#endif

float cut$;  // One if the ray enters the kept volume already inside something that shows.

void place$() {
    float t = max(whole@.x, kept.x);
    float value = value@(t);
    cut$ = float(t > nearest && value >= u_band$.x && value < u_band$.y);
}

vec4 integral$(float entry) {
    float within = clamp(entry, 0.0, TABLE_SIZE - 1.0);
    vec4 beyond = (entry - within) * (entry < 0.0 ? u_below$ : u_above$);
    return textureLod(u_integral$, vec2((within + 0.5) / TABLE_SIZE, 0.5), 0.0) + beyond;
}

float entersAt$;

// Where in this step the values enter the band, refined by one more sample.
float entry$(float from, float to) {
    float edge = clamp(before$, u_band$.x, u_band$.y);
    float guess = mix(from, to, share(before$, after$, edge));
    float value = value@(guess);
    bool early = (value < edge) == (before$ < edge);
    float t = early ? mix(guess, to, share(value, after$, edge)) : mix(from, guess, share(before$, value, edge));
    entersAt$ = touched$() ? (edge == before$ ? from : t) : FAR;
    return entersAt$;
}

void startAt$(float t) {
    before$ = t == entersAt$ ? clamp(before$, u_band$.x, u_band$.y) : before$;
}

void shade$(float from, float to) {
    vec2 entries = (vec2(min(before$, after$), max(before$, after$)) - u_window$.x) * u_window$.y;
    entries = vec2(floor(entries.x), floor(entries.y) + 1.0);
    vec4 mean = max(integral$(entries.y) - integral$(entries.x), 0.0) / (entries.y - entries.x);
    vec3 color = min(mean.rgb / max(mean.a, 1e-9), 1.0);
    float depth = mean.a * (to - from);

    // Shade the middle of the part of this step that is in the band.
    vec2 ends = clamp(vec2(before$, after$), u_band$.x, u_band$.y);
    float t = mix(from, to, share(before$, after$, dot(ends, vec2(0.5))));
#if COLOR_@
    color *= texel@(mix(t, to, 0.5)).rgb;
#endif
#if SHADED_$ || FADES_$ || CONTEXT != HIDDEN
    vec3 slope = gradient@(t);
    float steepness = length(slope);
    vec3 normal = steepness > 0.0 ? slope / steepness : rayDirection;
#if SHADED_$
    vec3 plain = color * min(u_phong.x + 0.75 * u_phong.y, 1.0);
    color = mix(plain, lit(color, normal), smoothstep(0.0, u_flat$, steepness));
    // Just behind a cut the gradient is that of the tissue's noise, not of the face that is seen.
    color = mix(color, plain, cut$ * (1.0 - smoothstep(2.0, 5.0, (t - max(whole@.x, kept.x)) / stepLength)) * float(!ghost));
#endif
#if FADES_$
    depth *= clamp((steepness - u_fade$.x) / (u_fade$.y - u_fade$.x), 0.0, 1.0);
#endif
#if CONTEXT != HIDDEN
    // What is cut away shows only its boundaries, or its sheer depth would hide what is kept.
    depth = ghost ? min(depth, 1.0) * smoothstep(u_flat$, 3.0 * u_flat$, steepness) * context(normal, 0.06) : depth;
#endif
#endif
#if STRUCTURES
    depth *= spared(t).x;
#endif
    hitAt[HIT_$] = t;
    hitColor[HIT_$] = vec4(color, touched$() ? 1.0 - exp(-depth) : 0.0);
}
