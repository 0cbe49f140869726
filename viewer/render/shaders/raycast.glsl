// Walks one ray through every part of the scene, front to back.
// A line that starts with "each GROUP:" is repeated for each member, with its number for $.
uniform vec3 u_background;
out vec4 result;

bool advance(inout float from, inout float to, float end) {
    from = to;
    to = min(to + stepLength, end);
    bool found = false;
    each marched: found = advance$(to) || found;
    return found;
}

// Passes over blocks in which no part can show. It lands on the same samples as a full march.
float skip(float t, float end) {
    float clear = t;
    float free;
    do {
        free = FAR;
        each marched: free = min(free, leap$(clear));
        clear += free;
    } while (free > 0.0 && clear < end);
    // One step short, so that the next sample is still in the clear and can start a step.
    return clear >= end ? end : t + max(floor((clear - t) / stepLength - 0.005) - 1.0, 0.0) * stepLength;
}

// Starts the steps afresh where a cloud begins. Its samples then follow its surface, not the ray's
// lattice, so that neither rings nor the jitter's grain show.
void align(bool found, inout float from, inout float to, float end) {
    float start = FAR;
    each clouds: start = min(start, entry$(from, to));
    each surfaces: found = found && !touched$();
    if (found) {
        from = start;
        to = min(start + 0.75 * stepLength, end);
        each clouds: startAt$(start);
        each marched: resample$(to);
    }
}

void gatherHits() {
    for (int last = MARCHED - 1; last > 0; last--) {
        for (int i = 0; i < last; i++) {
            bool swap = hitAt[i] > hitAt[i + 1];
            vec4 color = hitColor[i];
            hitColor[i] = swap ? hitColor[i + 1] : color;
            hitColor[i + 1] = swap ? color : hitColor[i + 1];
            float later = max(hitAt[i], hitAt[i + 1]);
            hitAt[i] = min(hitAt[i], hitAt[i + 1]);
            hitAt[i + 1] = later;
        }
    }
    for (int i = 0; i < MARCHED; i++) {
        gather(hitColor[i], hitAt[i]);
    }
}

// Searching and shading are separate loops, because a software renderer runs every branch that
// any of its lanes takes: this way the lanes search until each has a hit, then shade together.
void march(float start, float end, float jitter) {
    float middle = 0.5 * (start + end);
    ghost = (CONTEXT != HIDDEN || EXEMPT == 1) && (middle < kept.x || middle > kept.y);
    each volumes: present$ = middle > span$.x && middle < span$.y;
    each marched: begin$(start);
    float from = start;
    float to = start - jitter * stepLength;
    bool found = advance(from, to, end);
    from = start;
    do {
        while (!found && to < end) {
            to = skip(to, end);
            int run = u_run;
            do {
                found = advance(from, to, end);
            } while (!found && to < end && --run > 0);
        }
#if CLOUDS
        align(found, from, to, end);
#endif
        while (found) {
            each marched: shade$(from, to);
            gatherHits();
            end = gathered.a < OPAQUE ? end : to;
            bool more = to < end;
            found = advance(from, to, end) && more;
        }
    } while (to < end);
}

void gatherEvents(float t) {
    for (int i = 0; i < EVENTS; i++) {
        gather(eventAt[i] == t && t < FAR && gathered.a < OPAQUE ? eventColor[i] : vec4(0.0), t);
    }
}

float nextEvent(float after) {
    float next = FAR;
    for (int i = 0; i < EVENTS; i++) {
        next = eventAt[i] > after ? min(next, eventAt[i]) : next;
    }
    return next;
}

void aim(vec2 pixel) {
    vec3 onPlane = pixel.x * u_right + pixel.y * u_down;
    bool perspective = u_eye_distance > 0.0;
    rayOrigin = perspective ? -u_forward * u_eye_distance : onPlane;
    rayDirection = perspective ? normalize(onPlane - rayOrigin) : u_forward;
    halfway = normalize(u_light - rayDirection * 1.0001);
    nearest = perspective ? 0.0 : -FAR;
    kept = vec2(-FAR, FAR);
    cutNormal = rayDirection;
    each clips: clip$();
    float voxelsPerMm = 0.0;
    each volumes: aim$(); voxelsPerMm = max(voxelsPerMm, length(heading$));
    stepLength = STEP_GIVEN == 1 ? u_coarseness : u_coarseness / voxelsPerMm;
}

void main() {
    vec2 pixel = gl_FragCoord.xy + u_first_pixel;
    aim(pixel);
    for (int i = 0; i < EVENTS; i++) {
        eventAt[i] = FAR;
        eventColor[i] = vec4(0.0);
    }
    each volumes: eventAt[2 * $] = span$.x; eventAt[2 * $ + 1] = abs(span$.y) < FAR ? span$.y : FAR;
    float last = -FAR;
    each volumes: last = max(last, span$.y);
#if !DERIVATIVES
    // The target is already the background's colour, and this is the one branch that llvmpipe takes.
    if (last == -FAR) discard;
#endif
    each placed: place$();
#if CONTEXT != HIDDEN || EXEMPT
    eventAt[EVENTS - 2] = kept.x > nextEvent(-FAR) ? kept.x : FAR;
    eventAt[EVENTS - 1] = kept.y > nextEvent(-FAR) ? kept.y : FAR;
#endif
    // Interleaved gradient noise: neighbours start their steps at well-spread depths.
    float jitter = fract(52.9829189 * fract(dot(floor(pixel), vec2(0.06711056, 0.00583715))));
    float t = nextEvent(-FAR);
    while (t < last && gathered.a < OPAQUE) {
        gatherEvents(t);
        float next = min(nextEvent(t), last);
#if MARCHED
        march(t, gathered.a < OPAQUE ? next : t, jitter);
#endif
        t = next;
    }
    gatherEvents(t);

    vec3 color = gathered.a >= OPAQUE ? gathered.rgb / gathered.a : gathered.rgb + (1.0 - gathered.a) * u_background;
    float depth = floor(clamp(0.5 + 0.5 * seenAt / max(u_pick, 1.0), 0.0, 1.0) * 16777215.0);
    vec3 bytes = mod(floor(depth / vec3(65536.0, 256.0, 1.0)), 256.0) / 255.0;
    result = vec4(u_pick > 0.0 ? bytes : color, gathered.a);
}
