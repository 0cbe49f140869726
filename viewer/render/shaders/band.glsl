// Finds the steps in which marched part $ has something to show: a value within its band.
uniform vec2 u_band$;

float before$;
float after$;

void resample$(float t) {
    after$ = value@(t);
#if REMOVES && SOLID_$
    after$ *= spared(t).y;  // So that the surface closes over what is taken out.
#endif
}

void begin$(float t) {
    resample$(t);
}

bool touched$() {
    return present@ && max(before$, after$) >= u_band$.x && min(before$, after$) < u_band$.y;
}

bool advance$(float t) {
    before$ = after$;
    resample$(t);
    return touched$();
}

float leap$(float t) {
    bool above = after$ >= u_band$.y;
    float free = clearance@(t, above ? u_band$.y : u_band$.x, above);
    free = REMOVES == 1 && SOLID_$ == 1 && above ? 0.0 : free;
    return present@ ? free : FAR;
}
