// Volume $ along the ray. Values are normalised to 0..1, and voxel centres are at whole numbers.
uniform sampler3D u_voxels$;
// For each block, the highest value in four ever larger boxes that run ahead of the rays.
uniform sampler3D u_blocks$;
uniform mat4 u_to_voxel$;
uniform vec3 u_size$;
uniform vec3 u_per_voxel$;
uniform vec3 u_block_count$;
uniform vec3 u_per_block$;
uniform float u_troughs$;  // The layer at which the same starts for one minus the lowest value, or zero.

vec3 origin$;
vec3 heading$;
vec3 textureOrigin$;
vec3 textureHeading$;
vec3 tPerBlock$;
vec2 whole$;  // The span of t inside the volume.
vec2 span$;  // The part of it that is shown.
vec3 faceNormal$;
bool present$;

void aim$() {
    origin$ = (u_to_voxel$ * vec4(rayOrigin, 1.0)).xyz;
    heading$ = mat3(u_to_voxel$) * rayDirection;
    textureOrigin$ = (origin$ + 0.5) * u_per_voxel$;
    textureHeading$ = heading$ * u_per_voxel$;
    vec3 tPerVoxel = 1.0 / mix(heading$, vec3(1e-12), lessThan(abs(heading$), vec3(1e-12)));
    tPerBlock$ = tPerVoxel * BLOCK;
    vec3 low = (-0.5 - origin$) * tPerVoxel;
    vec3 high = (u_size$ - 0.5 - origin$) * tPerVoxel;
    vec3 enter = min(low, high);
    vec3 leave = max(low, high);
    float entry = max(enter.x, max(enter.y, enter.z));
    faceNormal$ = normalize(step(entry, enter) * mat3(u_to_voxel$));
    whole$ = vec2(max(entry, nearest), min(leave.x, min(leave.y, leave.z)));
    span$ = CONTEXT == HIDDEN && UNCLIPPED_$ == 0 ? vec2(max(whole$.x, kept.x), min(whole$.y, kept.y)) : whole$;
    span$ = span$.x < span$.y ? span$ : vec2(FAR, -FAR);
}

vec4 texel$(float t) {
    return textureLod(u_voxels$, textureOrigin$ + t * textureHeading$, 0.0);
}

float value$(float t) {
    return texel$(t).SCALAR_$;
}

// Per mm, from the four corners of a tetrahedron: as even as central differences, with two reads fewer.
vec3 gradient$(float t) {
    vec3 at = textureOrigin$ + t * textureHeading$;
    vec3 reach = 0.6 * u_per_voxel$;
    const vec2 corner = vec2(1.0, -1.0);
    vec3 sum = corner.xyy * textureLod(u_voxels$, at + corner.xyy * reach, 0.0).SCALAR_$
        + corner.yyx * textureLod(u_voxels$, at + corner.yyx * reach, 0.0).SCALAR_$
        + corner.yxy * textureLod(u_voxels$, at + corner.yxy * reach, 0.0).SCALAR_$
        + corner.xxx * textureLod(u_voxels$, at + corner.xxx * reach, 0.0).SCALAR_$;
    return sum * mat3(u_to_voxel$) / 2.4;
}

// How far from t all values stay below the limit, or all stay above it. Zero if they may not.
float clearance$(float t, float limit, bool above) {
#if SKIP_BLOCKS
    vec3 at = (origin$ + t * heading$) / BLOCK;
    vec3 block = clamp(floor(at), vec3(0.0), u_block_count$ - 1.0);
    // Nearest sampling, because llvmpipe's texelFetch works out a mipmap level for every lane.
    vec4 peaks = textureLod(u_blocks$, (block + vec3(0.5, 0.5, above ? u_troughs$ + 0.5 : 0.5)) * u_per_block$, 0.0);
    float free = dot(vec4(lessThan(peaks, vec4(above ? 1.0 - limit : limit))), REACHES);
    vec3 leave = (block + 0.5 - at) * tPerBlock$ + (free - 0.5) * abs(tPerBlock$);
    return free == 0.0 || (above && u_troughs$ == 0.0) ? 0.0 : max(min(leave.x, min(leave.y, leave.z)), 0.0) + 0.004 * stepLength;
#else
    return 0.0;
#endif
}
