// Reads a chart's values at the pointer, the finger or the arrow keys.
for (const plot of document.querySelectorAll("[data-readings]")) {
  let data, places, at, box, rule;
  const scaled = x => data.x === "log" ? Math.log(x) : x;
  const share = x => (scaled(x) - scaled(data.low)) / (scaled(data.high) - scaled(data.low));
  const written = (value, kind) => value === null ? "?" :
    value.toLocaleString("en-US", {maximumSignificantDigits: 9, style: kind === "percent" ? "percent" : "decimal"});
  const heading = x => data.x === "date"
    ? new Date(x * 864e5).toLocaleDateString("en-GB", {day: "numeric", month: "short", year: "numeric", timeZone: "UTC"})
    : data.names.length ? data.names.find(([place]) => Math.abs(place - x) < 0.5)?.[1] ?? "" : written(x, data.x);
  const add = (parent, tag, className, textContent = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), {className, textContent}));
  const known = (curve, row) => row >= 0 && (curve.y ?? curve.lower)[row] !== null;
  const prepare = () => {
    if (data) return;
    data = JSON.parse(plot.dataset.readings);
    places = [...new Set(data.curves.flatMap(curve => curve.x.filter((_, row) => known(curve, row))))];
    places = places.filter(x => x >= data.low && x <= data.high).sort((a, b) => a - b);
    rule = add(plot, "div", "rule");
    box = add(plot, "div", "reading");
    box.role = "status";
  };
  const show = index => {
    const x = places[at = Math.max(0, Math.min(index, places.length - 1))];
    if (x === undefined) return;
    box.replaceChildren();
    add(box, "strong", "", heading(x));
    for (const curve of data.curves) {
      const row = curve.x.indexOf(x), line = known(curve, row) && add(box, "div", "");
      if (!line) continue;
      const range = curve.lower && `${written(curve.lower[row], data.y)} to ${written(curve.upper[row], data.y)}`;
      add(line, "i", "").style.background = curve.colour;
      line.append(`${curve.label}: ${curve.y ? written(curve.y[row], data.y) + (range ? ` (${range})` : "") : range}`);
    }
    plot.classList.add("pointed");
    const left = share(x) * plot.clientWidth, edge = plot.getBoundingClientRect().left;
    const wanted = share(x) > 0.5 ? left - box.offsetWidth - 10 : left + 10;
    const most = document.documentElement.clientWidth - edge - box.offsetWidth - 4;
    rule.style.left = `${left}px`;
    box.style.left = `${Math.max(4 - edge, Math.min(wanted, most))}px`;
  };
  plot.onpointermove = plot.onpointerdown = event => {
    prepare();
    const frame = plot.getBoundingClientRect(), wanted = (event.clientX - frame.left) / frame.width;
    const gaps = places.map(x => Math.abs(share(x) - wanted));
    show(gaps.indexOf(Math.min(...gaps)));
  };
  plot.onkeydown = event => {
    const step = {ArrowLeft: -1, ArrowRight: 1, Home: -1e9, End: 1e9}[event.key];
    if (!step) return;
    event.preventDefault();
    prepare();
    show((at ?? (step > 0 ? -1 : places.length)) + step);
  };
  plot.onblur = () => plot.classList.remove("pointed");
  plot.onpointerleave = event => event.pointerType === "touch" || plot.onblur();
}

for (const button of document.querySelectorAll("th button")) button.onclick = () => {
  const head = button.parentElement, body = head.closest("table").tBodies[0];
  const sign = head.ariaSort === "ascending" ? -1 : 1;
  for (const other of head.parentElement.cells) other.ariaSort = null;
  head.ariaSort = sign > 0 ? "ascending" : "descending";
  const order = (a, b) => !a.textContent - !b.textContent ||
    sign * (a.dataset.value - b.dataset.value || a.textContent.localeCompare(b.textContent, "en", {numeric: true}));
  body.append(...[...body.rows].sort((a, b) => order(a.cells[head.cellIndex], b.cells[head.cellIndex])));
};

// For browsers whose style sheets cannot open what is folded.
onbeforeprint = () => {
  const folded = document.querySelectorAll("details:not([open])");
  folded.forEach(one => one.open = true);
  onafterprint = () => folded.forEach(one => one.open = false);
};
