// How slices look: window, colours, slab, and the volumes fused over them.
import { element } from "../../shell/dom.js";
import { seriesName } from "../../shell/format.js";
import { bound, button, choice, colorWell, hint, iconButton, numberField, row, slider, toggle } from "./controls.js";

/** @typedef {import("../state/pane.js").Pane} Pane */
/** @typedef {import("./controls.js").Child} Child */

export const CT_WINDOWS = {
  soft_tissue: "Soft tissue",
  lung: "Lung",
  bone: "Bone",
  brain: "Brain",
  liver: "Liver",
  angiography: "Angiography",
};
export const PROJECTIONS = { mip: "MIP", minip: "MinIP", average: "Average" };
const COLORMAPS = { grey: "Grey", hot_metal: "Hot metal", pet: "PET" };
const OWN_STOPS = ["#000000", "#1f5f8b", "#7fc8c0", "#ffffff"].map((color, n) => ({ position: n / 3, color }));
const MOST_FUSED = 2;

/** @type {(pane: Pane, shownWindow: () => import("../../types.js").VoiWindow | null | undefined) => Child[]} */
export function slicesPanel(pane, shownWindow) {
  const { volume } = pane;
  const own = new Map(volume.windows.map(({ name, ...window }, n) => [`file ${n}`, { name, window }]));
  const names = Object.fromEntries(
    [...own].map(([key, { name, window }]) => [key, name || `${window.width} / ${window.center}`]),
  );
  const windows = {
    "": "Default",
    ...names,
    ...(volume.unit === "HU" ? CT_WINDOWS : {}),
    auto: "Automatic",
    full: "Full range",
  };
  const windowName = () => {
    const chosen = pane.state.window ?? "";
    return typeof chosen === "string" ? chosen : ([...own].find(([, one]) => one.window === chosen)?.[0] ?? "custom");
  };
  const [window, scale] = [() => shownWindow() ?? { center: 0, width: 1 }, volume.suv_factor ?? 1];
  const typed = (/** @type {string} */ label, /** @type {"width" | "center"} */ part, /** @type {number} */ least) =>
    numberField(
      label,
      () => window()[part] * scale,
      (value) => pane.change({ window: { ...window(), [part]: value / scale } }),
      least,
    );
  const stops = () => (typeof pane.state.colormap === "string" ? [] : pane.state.colormap);
  const isVolume = volume.kind === "volume";
  return [
    choice("Window", windows, windowName, (name) => pane.change({ window: own.get(name)?.window ?? (name || null) })),
    row(element("span", {}, "W / L"), typed("Width", "width", 1e-9), typed("Level", "center", -1e14)),
    choice(
      "Colours",
      { ...COLORMAPS, custom: "Your own" },
      () => (stops().length ? "custom" : `${pane.state.colormap}`),
      (name) => pane.change({ colormap: name === "custom" ? OWN_STOPS : name }),
    ),
    stops().length > 0 &&
      row(
        ...stops().map((stop, n) =>
          colorWell(
            `Colour ${n + 1}`,
            () => stops()[n].color,
            (color) => pane.change({ colormap: stops().with(n, { ...stop, color }) }),
          ),
        ),
      ),
    isVolume && slider("Slab", [0, 100, 1], ...bound(pane, "slab"), "mm"),
    isVolume && choice("Slab mode", PROJECTIONS, ...bound(pane, "slabMode")),
    row(
      toggle("Invert", ...bound(pane, "invert")),
      toggle("Pixels", ...bound(pane, "nearest")),
      isVolume && toggle("Isolines", ...bound(pane, "isolines")),
    ),
    pane.isTilted && toggle("Show the acquired plane", ...bound(pane, "acquired")),
    pane.state.axes && button("Straighten the planes", () => pane.change({ axes: null })),
  ];
}

/** @type {(pane: Pane, volumes: import("../../types.js").Volume[]) => Child[]} */
export function fusionPanel(pane, volumes) {
  const { id, frame_of_reference: space } = pane.volume;
  const others = volumes.filter(
    (one) => one.kind === "volume" && one.id !== id && space && one.frame_of_reference === space,
  );
  const unused = others.filter((one) => !pane.state.fused.some(({ volume }) => volume === one.id));
  const add = (/** @type {string} */ volume) =>
    pane.change({
      fused: [...pane.state.fused, { volume, colormap: "hot_metal", opacity: 0.5, window: null, mode: "volume" }],
    });
  const choices = { "": "Choose a series…", ...Object.fromEntries(unused.map((one) => [one.id, seriesName(one)])) };
  return [
    !others.length && hint("No other series shares this one's frame of reference."),
    ...pane.state.fused.flatMap(({ volume: fusedId }, n) => {
      const [now, volume] = [() => pane.state.fused[n], others.find((one) => one.id === fusedId)];
      const set = (/** @type {object} */ changes) =>
        pane.change({ fused: pane.state.fused.with(n, { ...now(), ...changes }) });
      const factor = volume?.suv_factor;
      const top = () => (now().window instanceof Object ? Object(now().window).width * (factor ?? 1) : 6);
      return [
        row(
          element("strong", {}, volume ? seriesName(volume) : "Series"),
          iconButton("close", "Stop fusing", () => pane.change({ fused: pane.state.fused.toSpliced(n, 1) })),
        ),
        choice(
          "Fused map",
          COLORMAPS,
          () => now().colormap,
          (colormap) => set({ colormap }),
        ),
        slider(
          "Blend",
          [0, 1, 0.05],
          () => now().opacity,
          (opacity) => set({ opacity }),
        ),
        factor
          ? slider("Up to SUV", [1, 30, 0.5], top, (suv) =>
              set({ window: { center: suv / factor / 2, width: suv / factor } }),
            )
          : choice(
              "Range",
              { "": "Default", auto: "Automatic", full: "Full range" },
              () => `${now().window ?? ""}`,
              (window) => set({ window: window || null }),
            ),
        choice(
          "In 3D",
          { volume: "Volume", mip: "MIP", contour: "Contours", none: "Hidden" },
          () => now().mode,
          (mode) => set({ mode }),
        ),
      ];
    }),
    unused.length > 0 && pane.state.fused.length < MOST_FUSED && choice("Fuse", choices, () => "", add),
  ];
}
