// From a texture's value to a colour, for part $. The table holds the window's curve and the colour map.
uniform sampler2D u_table$;
uniform vec2 u_window$;  // The value at the table's start, and entries per unit of value.
uniform float u_opacity$;
uniform float u_hide_below$;

vec4 lookUp$(float value) {
    float entry = clamp((value - u_window$.x) * u_window$.y, 0.0, TABLE_SIZE - 1.0);
    return textureLod(u_table$, vec2((entry + 0.5) / TABLE_SIZE, 0.5), 0.0);
}

// Not premultiplied.
vec4 toned$(vec4 texel) {
#if COLOR_@
    vec3 color = vec3(lookUp$(texel.r).r, lookUp$(texel.g).g, lookUp$(texel.b).b);
#else
    vec3 color = lookUp$(texel.r).rgb;
#endif
    return vec4(color, texel.SCALAR_@ < u_hide_below$ ? 0.0 : u_opacity$);
}
