import { seat, seatHeaders } from "./api.js";
import { element } from "./dom.js";
import { counted, seriesName } from "./format.js";

/** @param {import("../types.js").Volume} volume Its picture and name, for a button or link. */
export function thumbnail(volume) {
  const { id, displayable, modality, frame_count: count } = volume;
  const path = `/api/v1/volumes/${id}/thumbnail`;
  const picture = element("img", {
    alt: "",
    loading: "lazy",
    draggable: false,
    src: displayable && !seat.token ? path : "/static/icon.svg",
  });
  // An image cannot send a member's header by itself.
  if (displayable && seat.token) {
    const show = async (/** @type {Response} */ got) => got.ok && (picture.src = URL.createObjectURL(await got.blob()));
    fetch(path, { headers: seatHeaders() }).then(show, () => {});
  }
  return [
    picture,
    element("span", {}, seriesName(volume)),
    element("small", {}, `${modality} · ${counted(count, "image")}`),
  ];
}
