// The ray of this pixel, what it has gathered, and the light. Space is LPS mm from the camera's centre.
uniform vec2 u_first_pixel;  // From the middle of the picture.
uniform vec3 u_right;  // For one pixel.
uniform vec3 u_down;
uniform vec3 u_forward;
uniform float u_eye_distance;  // Zero when the projection is orthographic.
uniform float u_coarseness;  // The length of a step: in mm if STEP_GIVEN, or else in voxels.
uniform int u_run;  // Samples between looks at the blocks. As a constant it would be unrolled, and all of it run.
uniform float u_pick;  // If positive, write the depth seen, as a share of plus or minus this, not a colour.
uniform vec3 u_light;
uniform vec4 u_phong;  // Ambient, diffuse, specular and shininess.

const float FAR = 1e20;
const float OPAQUE = 0.97;

vec3 rayOrigin;
vec3 rayDirection;
vec3 halfway;
float nearest;  // The least t that is in front of the eye.
vec2 kept;  // The span of t that no clip removes.
vec3 cutNormal;  // Of the clip that the ray enters through.
float stepLength;
bool ghost;  // Whether the present stretch is cut away, and shown only as context.

vec4 gathered = vec4(0.0);  // Premultiplied.
float seenAt = 0.0;
float seenWeight = 0.0;

// Things at one depth, such as planes, and the depths at which the march must pause.
float eventAt[EVENTS];
vec4 eventColor[EVENTS];

// What each marched part found in the present step.
float hitAt[MARCHED + 1];
vec4 hitColor[MARCHED + 1];

void gather(vec4 color, float t) {
    float weight = color.a * (1.0 - gathered.a);
    // A pixel shows the depth at which it turns half opaque, or else its strongest part.
    bool stronger = gathered.a < 0.5 && (weight > seenWeight || gathered.a + weight >= 0.5);
    seenAt = stronger ? t : seenAt;
    seenWeight = stronger ? weight : seenWeight;
    gathered += vec4(color.rgb, 1.0) * weight;
}

// How far from a to b the level lies, from 0 to 1.
float share(float a, float b, float level) {
    return a == b ? 0.5 : clamp((level - a) / (b - a), 0.0, 1.0);
}

// Both sides of a surface are lit alike.
vec3 lit(vec3 color, vec3 normal) {
    normal = dot(normal, rayDirection) > 0.0 ? -normal : normal;
    float diffuse = max(dot(normal, u_light), 0.0);
    float specular = pow(max(dot(normal, halfway), 1e-4), u_phong.w);
    return min(color * (u_phong.x + u_phong.y * diffuse) + u_phong.z * specular, 1.0);
}

// Near 1 where the ray grazes a surface, and 0 where it meets it head on.
float grazing(vec3 normal) {
    return 1.0 - smoothstep(0.1, 0.5, abs(dot(normal, rayDirection)));
}

// How much of a thing's opacity is left where it is cut away.
float context(vec3 normal, float faint) {
#if CONTEXT == CONTOUR
    return ghost ? 8.0 * faint * grazing(normal) : 1.0;
#else
    return ghost ? faint : 1.0;
#endif
}
