// Runs inside an exported report: shows the figure that a link names, and steps through its pictures.
const figures = [...document.querySelectorAll("figure")];

/** @param {string} id */
const show = (id) => figures.forEach((figure) => (figure.hidden = figure.id !== id));

for (const figure of figures) {
  const images = [...figure.querySelectorAll("img")];
  if (images.length < 2) continue;
  const [turns, count] = [figure.id === "rotation", images.length];
  const slider = Object.assign(document.createElement("input"), {
    type: "range",
    max: count - 1,
    ariaLabel: "Position",
  });
  const go = (/** @type {number} */ wanted) => {
    const index = turns ? ((wanted % count) + count) % count : Math.min(Math.max(wanted, 0), count - 1);
    slider.value = `${index}`;
    images.forEach((image, n) => (image.hidden = n !== index));
  };
  slider.oninput = () => go(slider.valueAsNumber);
  figure.onwheel = (event) => {
    event.preventDefault();
    go(slider.valueAsNumber + Math.sign(event.deltaY));
  };
  figure.firstElementChild?.addEventListener("pointerdown", (down) => {
    const [start, { clientX, clientY, pointerId }] = [slider.valueAsNumber, /** @type {PointerEvent} */ (down)];
    figure.setPointerCapture(pointerId);
    figure.onpointermove = (event) =>
      go(start + Math.round(turns ? (clientX - event.clientX) / 14 : (event.clientY - clientY) / 3));
    figure.onlostpointercapture = () => (figure.onpointermove = null);
  });
  figure.append(slider);
  go(turns ? 0 : count >> 1);
}

// The address is left alone, so that the report also works inside another page's frame.
for (const link of document.querySelectorAll("a")) {
  link.onclick = (event) => {
    event.preventDefault();
    show(link.hash.slice(1));
  };
}
show(figures[0]?.id);
