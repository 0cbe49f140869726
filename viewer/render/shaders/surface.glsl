// Part $: an isosurface, solid or as its silhouette.
uniform vec4 u_color$;

#if CAPS_$
// Where the ray enters the volume, or the kept part of it, already inside the object.
void place$() {
    float t = max(whole@.x, kept.x);
    bool capped = t > nearest && t < min(whole@.y, kept.y) && value@(t) >= u_band$.x;
#if STRUCTURES
    capped = capped && spared(t).x > 0.0;
#endif
    eventAt[EVENT_$] = capped ? t : FAR;
    eventColor[EVENT_$] = vec4(lit(u_color$.rgb, kept.x > whole@.x ? cutNormal : faceNormal@), u_color$.a);
}
#endif

void shade$(float from, float to) {
    // Regula falsi puts the hit on the surface, wherever the samples fell, so no rings show.
    vec2 low = vec2(from, before$ - u_band$.x);
    vec2 high = vec2(to, after$ - u_band$.x);
    float t = from;
    for (int i = 0; i < 3; i++) {
        t = mix(low.x, high.x, share(low.y, high.y, 0.0));
        if (i < 2) {
            vec2 middle = vec2(t, value@(t) - u_band$.x);
            bool likeLow = (middle.y < 0.0) == (low.y < 0.0);
            low = likeLow ? middle : low;
            high = likeLow ? high : middle;
        }
    }
    vec3 slope = gradient@(t);
#if REMOVES
    bool atCut = spared(from).y != spared(to).y && (value@(from) < u_band$.x) == (value@(to) < u_band$.x);
    slope = atCut ? removedSlope(t) : slope;
#endif
    vec3 normal = dot(slope, slope) > 0.0 ? normalize(slope) : rayDirection;
#if SILHOUETTE_$
    vec4 color = vec4(u_color$.rgb, u_color$.a * (0.015 + 0.75 * grazing(normal)) * (ghost ? 0.3 : 1.0));
#else
    vec4 color = vec4(lit(u_color$.rgb, normal), u_color$.a * context(normal, 0.12));
#endif
#if STRUCTURES
    color.a *= REMOVES == 1 && spared(from).y != spared(to).y ? max(spared(from).x, spared(to).x) : spared(t).x;
#endif
    hitAt[HIT_$] = t;
    hitColor[HIT_$] = touched$() ? color : vec4(0.0);
}
