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

vec4 integral$(float entry) {
    float within = clamp(entry, 0.0, TABLE_SIZE - 1.0);
    vec4 beyond = (entry - within) * (entry < 0.0 ? u_below$ : u_above$);
    return textureLod(u_integral$, vec2((within + 0.5) / TABLE_SIZE, 0.5), 0.0) + beyond;
}

void shade$(float from, float to) {
    vec2 entries = (vec2(min(before$, after$), max(before$, after$)) - u_window$.x) * u_window$.y;
    entries = vec2(floor(entries.x), floor(entries.y) + 1.0);
    vec4 mean = max(integral$(entries.y) - integral$(entries.x), 0.0) / (entries.y - entries.x);
    vec3 color = min(mean.rgb / max(mean.a, 1e-9), 1.0);
    float depth = mean.a * (to - from);

    // Shade the middle of the part of this step that is in the band.
    vec2 ends = clamp(vec2(before$, after$), u_band$.x, u_band$.y);
    float change = after$ - before$;
    float t = mix(from, to, abs(change) < 1e-7 ? 0.5 : clamp((dot(ends, vec2(0.5)) - before$) / change, 0.0, 1.0));
#if COLOR_@
    color *= texel@(mix(t, to, 0.5)).rgb;
#endif
    vec3 normal = rayDirection;
#if SHADED_$ || FADES_$ || CONTEXT == CONTOUR
    vec3 slope = gradient@(t);
    float steepness = length(slope);
    float firmness = smoothstep(0.0, u_flat$, steepness);
    normal = steepness > 0.0 ? slope / steepness : normal;
#if SHADED_$
    color = mix(color * min(u_phong.x + 0.75 * u_phong.y, 1.0), lit(color, normal), firmness);
#endif
#if FADES_$
    depth *= clamp((steepness - u_fade$.x) / (u_fade$.y - u_fade$.x), 0.0, 1.0);
#endif
#if CONTEXT == CONTOUR
    depth *= ghost ? firmness : 1.0;
#endif
#endif
    hitAt[HIT_$] = t;
    hitColor[HIT_$] = vec4(color, touched$() ? 1.0 - exp(-depth * context(normal, 0.015)) : 0.0);
}
