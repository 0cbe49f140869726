// Reads the atlas of structures, which is volume @, and the tables that say how they look.
uniform sampler2D u_members;  // By label: its two smallest shown structures, and if it is replaced, or removed.
uniform sampler2D u_styles;  // By structure: colour and opacity; then mode, and its transfer's row, start and scale.
uniform sampler2D u_transfers;
uniform vec3 u_per_entry;  // Of each of the three.
uniform float u_labels;  // The label that a full texel stands for.

const float HALF = 0.5;
const float FRINGE = 0.06;  // The level about one voxel outside, where the values still have some of the structure's.

vec4 membersOf(vec4 texel) {
    return textureLod(u_members, vec2((texel.r * u_labels + 0.5) * u_per_entry.x, 0.5), 0.0);
}

// A structure that no clip cuts has a negative number.
vec4 styleOf(float structure, float row) {
    return textureLod(u_styles, vec2((abs(structure) + 0.5) * u_per_entry.y, 0.25 + 0.5 * row), 0.0);
}

// Where what is removed ends, this is the normal of the cut.
vec3 removedSlope(float t) {
    vec3 at = textureOrigin@ + t * textureHeading@;
    vec3 slope = vec3(0.0);
    for (int i = 0; i < 8; i++) {
        vec3 corner = 2.0 * vec3(i & 1, (i >> 1) & 1, i >> 2) - 1.0;
        slope += corner * textureLod(u_voxels@, at + corner * u_per_voxel@, 0.0).g;
    }
    return slope * mat3(u_to_voxel@);
}

// Whether the other layers show at t, and whether a projection does.
vec2 spared(float t) {
    vec4 texel = texel@(t);
    return 1.0 - membersOf(texel).zw * float(texel.g > FRINGE);
}
