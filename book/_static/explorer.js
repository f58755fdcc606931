// The sliders of start/explore.md. A browser test compares `predict` with the package.
(() => {
  const root = document.getElementById("explorer");
  const part = (name) => root.querySelector(`[data-part="${name}"]`);
  const slider = (name) => Number(root.querySelector(`input[name="${name}"]`).value);
  const short = (value) => String(Number(value.toPrecision(4)));
  const frame = { left: 55, right: 465, top: 10, bottom: 270, low: -1, high: 8, depth: 10 };
  const px = (decade) =>
    frame.left + ((decade - frame.low) / (frame.high - frame.low)) * (frame.right - frame.left);
  const py = (decade) => frame.top + ((1 - decade) / frame.depth) * (frame.bottom - frame.top);

  function predict({ nu0, omega, alpha, n }) {
    const jump = (1 + omega) / alpha;
    const cutoff = jump / (2 * (1 - n));
    const [low, high] = [nu0 + 2 * jump, nu0 / (1 - n) + 3 * cutoff];
    return { exponent: 1 - (2 * nu0) / jump, cutoff, low, high };
  }

  function update() {
    const given = {
      nu0: 10 ** slider("nu0"),
      omega: 10 ** slider("omega") - 1,
      alpha: 10 ** slider("alpha"),
      n: 1 - 10 ** -slider("n"),
    };
    const law = predict(given);
    for (const [name, value] of Object.entries({ ...given, ...law })) {
      part(name).textContent = name === "n" ? String(Number(value.toFixed(6))) : short(value);
      part(name).dataset.value = value;
    }
    // Heights are decades of density, from the curve's highest point in the window.
    const power = (decade) => -law.exponent * decade;
    const height = (decade) => power(decade) - 10 ** decade / law.cutoff / Math.LN10;
    const top = height(Math.log10(Math.max(law.low, -law.exponent * law.cutoff)));
    const decades = Array.from({ length: 451 }, (_, i) => frame.low + i / 50);
    const line = (curve) => decades.map((d) => `${px(d)},${py(Math.max(curve(d) - top, -99))}`);
    part("law").setAttribute("points", line(height).join(" "));
    part("slope").setAttribute("points", line(power).join(" "));
    part("window").setAttribute("x", px(Math.log10(law.low)));
    part("window").setAttribute("width", px(Math.log10(law.high)) - px(Math.log10(law.low)));
  }

  const label = (x, y, anchor, decade) =>
    `<text x="${x}" y="${y}" text-anchor="${anchor}">10<tspan dy="-6" font-size="11">` +
    `${String(decade).replace("-", "−")}</tspan></text>`;
  part("ticks").innerHTML = [0, 2, 4, 6, 8]
    .map((d) => label(px(d), frame.bottom + 22, "middle", d) + label(frame.left - 4, py(-d) + 5, "end", -d))
    .join("");
  root.addEventListener("input", update);
  update();
})();
