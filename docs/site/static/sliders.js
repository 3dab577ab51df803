// Controls that move through frames which docs/site/frames.py has drawn beforehand.
// Each lesson's frames.js calls addSliders. It is a script because file:// allows no fetch.
"use strict";

{
  /** Return a new element with these properties and children. A string stays text. */
  const element = (tag, properties = {}, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };

  /** Return a labelled menu or slider, whose `input` has the number of a notch as its value. */
  const makeControl = ({ title, isMenu, labels, start }) => {
    const input = isMenu
      ? element("select", {}, ...labels.map((label, notch) => new Option(label, notch)))
      : element("input", { type: "range", min: 0, max: labels.length - 1 });
    input.value = start;
    input.ariaLabel = title;
    const row = element("label", {}, element("span", {}, title), input);
    if (!isMenu) {
      const readout = element("span", { className: "sliders-readout", ariaHidden: "true" });
      readout.style.minWidth = `${Math.max(...labels.map((label) => label.length))}ch`;
      const update = () => (readout.textContent = input.ariaValueText = labels[input.value]);
      input.addEventListener("input", update);
      update();
      row.append(readout);
    }
    return { row, input, count: labels.length };
  };

  /** Return a button that steps a slider to its end, once in each `interval` milliseconds. */
  const makePlayer = (input, interval) => {
    const button = element("button", { type: "button" }, "Play");
    let timer = null;
    const moveTo = (notch) => {
      input.value = notch;
      input.dispatchEvent(new Event("input", { bubbles: true }));
    };
    const stop = () => {
      clearInterval(timer);
      timer = null;
      button.textContent = "Play";
    };
    button.addEventListener("click", () => {
      if (timer !== null) return stop();
      if (input.value === input.max) moveTo(0);
      button.textContent = "Pause";
      timer = setInterval(() => {
        moveTo(input.valueAsNumber + 1);
        if (input.value === input.max) stop();
      }, interval);
    });
    return button;
  };

  /** Return a picture that is cut into its plots, so that they can wrap on a narrow screen. */
  const makePicture = ([across, down]) => {
    const [width, height] = [across.at(-1), down.at(-1)];
    const spans = (edges) => edges.slice(1).map((end, k) => [edges[k], end - edges[k]]);
    const pieces = spans(down).flatMap(([y, h]) => spans(across).map(([x, w]) => ({ x, y, w, h })));
    const picture = element("div", { className: "sliders-picture", role: "img" });
    for (const { x, y, w, h } of pieces) {
      const image = element("img", { alt: "" });
      image.style.width = `${(100 * width) / w}%`;
      image.style.translate = `${(-100 * x) / width}% ${(-100 * y) / height}%`;
      const piece = element("div", {}, image);
      piece.style.setProperty("--pixels", w);
      piece.style.aspectRatio = `${w} / ${h}`;
      picture.append(piece);
    }
    // On a phone, two plots go one under the other, and more go in pairs.
    const inRow = pieces.length > 2 ? 2 : 1;
    picture.style.setProperty("--whole-row", width);
    picture.style.setProperty("--narrow-row", inRow * Math.max(...pieces.map(({ w }) => w)));
    return picture;
  };

  /** Return the line that says what only Jupyter can do. */
  const makeNote = (fixed) =>
    element(
      "p",
      { className: "sliders-note" },
      `These pictures were drawn beforehand${fixed.length ? `, with ${fixed.join("; ")}` : ""}. `,
      "For every setting, and to change the code, open this tutorial in Jupyter with ",
      element("code", {}, "./run tutorials"),
      ".",
    );

  /** Replace the still picture beside `script` with controls over a lesson's frames. */
  window.addSliders = (script, lesson) => {
    const controls = lesson.controls.map(makeControl);
    const form = element("div", { className: "sliders-controls" }, ...controls.map((c) => c.row));
    if (lesson.interval) form.prepend(makePlayer(controls[0].input, lesson.interval));
    const picture = makePicture(lesson.edges);
    const caption = element("p", { className: "sliders-caption", ariaLive: "polite" });
    const message = element("p", { className: "sliders-message", role: "alert" });

    // The last control counts fastest, as in the order in which the frames were drawn.
    const wanted = () => controls.reduce((n, c) => n * c.count + Number(c.input.value), 0);
    const show = () => {
      const number = wanted();
      const next = element("img", { src: new URL(`${number}.webp`, script.src).href });
      // The words wait for their picture, and a slow picture never replaces a later one.
      next.onload = next.onerror = ({ type }) => {
        if (number !== wanted()) return;
        const missing = { caption: "", message: "This picture is missing. Build the site again." };
        const frame = type === "load" ? lesson.frames[number] : missing;
        for (const image of picture.querySelectorAll("img")) image.src = next.src;
        picture.ariaLabel = caption.textContent = frame.caption;
        message.textContent = frame.message;
      };
    };
    form.addEventListener("input", show);
    show();

    const parts = [form, picture, caption, message, makeNote(lesson.fixed)];
    script.closest(".cell_output").replaceWith(element("div", { className: "sliders" }, ...parts));
  };
}
