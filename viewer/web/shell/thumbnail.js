import { element } from "./dom.js";
import { counted, seriesName } from "./format.js";

/** @param {import("../types.js").Volume} volume Its picture and name, for a button or link. */
export function thumbnail(volume) {
  const { id, displayable, modality, frame_count: count } = volume;
  const picture = element("img", {
    alt: "",
    loading: "lazy",
    draggable: false,
    src: displayable ? `/api/v1/volumes/${id}/thumbnail` : "/static/icon.svg",
  });
  return [
    picture,
    element("span", {}, seriesName(volume)),
    element("small", {}, `${modality} · ${counted(count, "image")}`),
  ];
}
