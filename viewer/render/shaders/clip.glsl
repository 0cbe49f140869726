// Half-space $ of the crop box or the clip planes. Together they leave one span of each ray.
uniform vec4 u_clip$;  // Points with a positive dot product are kept.

void clip$() {
    float height = dot(u_clip$, vec4(rayOrigin, 1.0));
    float rate = dot(u_clip$.xyz, rayDirection);
    float t = -height / (abs(rate) < 1e-9 ? 1e-9 : rate);
    if (rate > -1e-9) {
        cutNormal = t > kept.x ? u_clip$.xyz : cutNormal;
        kept.x = max(kept.x, t);
    } else {
        kept.y = min(kept.y, t);
    }
}
