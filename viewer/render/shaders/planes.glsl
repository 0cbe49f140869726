// Part $: slices inside the 3D view.
uniform mat4 u_planes$;  // A plane in each column.
uniform mat4 u_borders$;  // The colour of its border.

void place$() {
    for (int i = 0; i < PLANES_$; i++) {
        float rate = dot(u_planes$[i].xyz, rayDirection);
        float t = -dot(u_planes$[i], vec4(rayOrigin, 1.0)) / (abs(rate) < 1e-9 ? 1e-9 : rate);
        vec4 color = toned$(texel@(t));
        // The distance to the volume's nearest face, in pixels, leaving out any face that the plane is parallel to.
        vec3 at = origin@ + t * heading@;
        vec3 perPixel = abs(dFdx(at)) + abs(dFdy(at));
        vec3 margin = mix(min(at + 0.5, u_size@ - 0.5 - at) / max(perPixel, 1e-9), vec3(FAR), lessThan(perPixel, vec3(1e-3)));
        float border = u_borders$[i].a * clamp(2.0 - min(margin.x, min(margin.y, margin.z)), 0.0, 1.0);
        color = mix(color, vec4(u_borders$[i].rgb, u_opacity$), border);
        color.a *= t < kept.x || t > kept.y ? 0.15 : 1.0;
        eventAt[EVENT_$ + i] = t >= span@.x && t <= span@.y && abs(rate) > 1e-4 ? t : FAR;
        eventColor[EVENT_$ + i] = color;
    }
}
