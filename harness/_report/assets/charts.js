// The charts, drawn with Plotly.
"use strict";

const Charts = (() => {
  const HUES = ["accent", "warm"];
  const OTHERS = ["#a39a12", "#12a37a", "#d65ba5", "#9370e8"];
  // With more than these, the labels would run into each other.
  const MOST_BARS = 20;
  const MOST_NUMBERED_PAIRS = 20;
  const MOST_LABELLED_DOTS = 60;
  // A forecast may stretch the axis to this many times the highest observation, so that a wild one hides nothing.
  const MOST_STRETCH = 3;
  // The grid on which the US states are tiles.
  const TILE_COLUMNS = 11;
  const TILE_ROWS = 8;
  const clamp = (value, lowest, highest) => Math.max(lowest, Math.min(highest, value));
  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const faded = (name, alpha) => colour(name) + Math.round(255 * alpha).toString(16).padStart(2, "0");
  const diverging = () => [[0, colour("low")], [0.5, colour("neutral")], [1, colour("high")]];
  const finite = (value) => (Number.isFinite(value) ? value : null);
  // Plotly reads HTML tags in labels.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  // A long label loses its middle, since models' names often differ only at the end.
  const short = (text, most) => plain(
    text.length > most ? `${text.slice(0, most / 2)}…${text.slice(1 - most / 2)}` : text);

  async function draw(id, traces, layout, onClick) {
    const axis = { gridcolor: colour("line"), zeroline: false, automargin: true, fixedrange: true };
    const whole = {
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: "system-ui, sans-serif", size: 12, color: colour("ink") },
      margin: { l: 10, r: 10, t: 10, b: 10 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      hoverlabel: { bgcolor: colour("panel"), font: { color: colour("ink") }, namelength: -1 },
      dragmode: false,
      ...layout,
      xaxis: { ...axis, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis },
    };
    const chart = await Plotly.react($(id), traces, whole, { displayModeBar: false, responsive: true });
    chart.removeAllListeners("plotly_click");
    if (onClick) chart.on("plotly_click", ({ points }) => onClick(points[0].customdata));
  }

  // forecasts: [{dates, ends: [point, low, high, low, high]}], drawn as one set of traces.
  function fanTraces(forecasts, bands, isChosen, name, hue) {
    // Plotly breaks a line at a null, so one trace can hold many forecasts.
    const joined = (part) => forecasts.flatMap((forecast) => [...part(forecast), null]);
    const common = { showlegend: isChosen, hoverinfo: "skip" };
    const areas = bands.map((width, band) => ({
      ...common,
      name: `${width}% interval`,
      showlegend: isChosen && hue === "accent",
      x: joined((forecast) => [...forecast.dates, ...forecast.dates.toReversed()]),
      y: joined((forecast) => [...forecast.ends[2 * band + 1], ...forecast.ends[2 * band + 2].toReversed()].map(finite)),
      mode: "lines",
      // A forecast of a single date has no area, so it is drawn as a bar.
      line: { width: forecasts.some((forecast) => forecast.dates.length > 1) ? 0 : 8, color: faded(hue, 0.3) },
      fill: "toself",
      fillcolor: faded(hue, (isChosen ? 0.24 : 0.09) * (1 + band / 2)),
    })).filter((area) => area.y.some((value) => value !== null));
    const describe = ({ dates, ends }) => dates.map((date, i) => [
      `${plain(name)}, ${date}: ${Format.number(ends[0][i])}`,
      ...bands.map((width, band) => [width, ends[2 * band + 1][i], ends[2 * band + 2][i]])
        .filter(([, low]) => !Number.isNaN(low))
        .map(([width, low, high]) => `${width}%: ${Format.number(low)} to ${Format.number(high)}`),
    ].join("<br>"));
    return [...areas, {
      ...common,
      name: short(name, 28),
      x: joined((forecast) => forecast.dates),
      y: joined((forecast) => forecast.ends[0].map(finite)),
      hovertext: joined(describe),
      hoverinfo: "text",
      mode: "lines+markers",
      marker: { size: isChosen ? 6 : 3 },
      line: { color: faded(hue, isChosen ? 1 : 0.5), width: isChosen ? 2.5 : 1.5 },
    }];
  }

  // The ends of the vertical axis, for these observations and the ends of these forecasts.
  function valueRange(observed, forecast) {
    const highest = Math.max(0, ...(observed.length ? observed : forecast)) || 1;
    const top = clamp(Math.max(...forecast), highest, MOST_STRETCH * highest);
    const lowest = Math.min(...observed, Math.max(-highest, Math.min(...forecast)));
    // Running totals stay far from zero, and would look flat on an axis that starts there.
    const bottom = lowest > top / 2 && lowest < top ? lowest : Math.min(0, lowest);
    const room = 0.03 * (top - bottom);
    return [bottom - room, top + 3 * room];
  }

  // fans: [{name, chosen, others}]. stood: the data as it stood then. It, cutoff and span are optional.
  function fan(id, { dates, truth, truthName, stood, fans, bands, cutoff, span }) {
    const series = (name, values, line) => ({
      name, x: dates, y: Array.from(values, finite), mode: "lines+markers", marker: { size: 4 }, line,
      hovertemplate: "%{x|%Y-%m-%d}: %{y:,.6~r}",
    });
    const traces = [
      ...fans.flatMap(({ name, others }, i) => fanTraces(others, bands, false, name, HUES[i])),
      ...fans.flatMap(({ name, chosen }, i) => fanTraces([chosen], bands, true, name, HUES[i])),
      series(truthName, truth, { color: colour("ink"), width: 1.5 }),
    ];
    if (stood) traces.push(series(`Data as of ${stood.date}`, stood.values, { color: colour("stood"), width: 2, dash: "dot" }));
    const observed = [truth, stood?.values ?? []]
      .flatMap((values) => [...values].filter((value, i) => Number.isFinite(value) && (!span || dates[i] >= span[0])));
    const forecast = fans.flatMap(({ chosen }) => chosen.ends.flat()).filter(Number.isFinite);
    const line = { color: colour("muted"), width: 1, dash: "dash" };
    return draw(id, traces, {
      xaxis: { type: "date", range: span, autorange: !span },
      yaxis: { range: valueRange(observed, forecast) },
      shapes: cutoff ? [{ type: "line", x0: cutoff, x1: cutoff, yref: "paper", y0: 0, y1: 1, line }] : [],
    });
  }

  // lines: [{id, values, role}], where role is "chosen", "rival", "baseline" or undefined.
  function skillLines(id, x, lines, title, xaxis) {
    const others = lines.filter((line) => !line.role);
    const traces = lines.map((line) => ({
      name: short(line.id, 28),
      x,
      y: line.values.map((value) => (value > 0 ? finite(value) : null)),
      mode: "lines+markers",
      marker: { size: 5 },
      hovertemplate: "%{y:.3f}",
      line: {
        color: { chosen: colour("accent"), rival: colour("warm"), baseline: colour("muted") }[line.role] ?? OTHERS[others.indexOf(line)],
        width: ["chosen", "rival"].includes(line.role) ? 3 : 1.5,
      },
    }));
    const values = traces.flatMap((trace) => trace.y).filter(Boolean);
    const spread = Math.max(...values) / Math.min(...values);
    // Over a middling range, ticks at 1, 2 and 5 of each power of ten ("D2") are easiest to read.
    const ticks = spread > 5 && spread < 500 ? { dtick: "D2" } : {};
    const yaxis = { type: "log", title: { text: title }, tickformat: "~g", ...ticks };
    return draw(id, traces, { xaxis, yaxis, hovermode: "x unified" });
  }

  function pairs(rows, { ratio, shared }, pValue, onChoose) {
    const positions = range(rows.length);
    const grid = (cell) => rows.map((own) => rows.map((rival) => cell(own, rival, ratio(own.model, rival.model))));
    const ratioText = (value) => Format.fixed(value, value < 10 ? 2 : 0);
    // The names take about 200 pixels, and a cell needs 32 to hold its number.
    const hasRoom = $("pairs").clientWidth > 200 + 32 * rows.length;
    const trace = {
      type: "heatmap",
      // The colours run from half the rival's score to twice it.
      z: grid((own, rival, value) => (own === rival ? null : finite(clamp(Math.log2(value), -1, 1)))),
      text: grid((own, rival, value) => (own === rival ? "" : ratioText(value))),
      texttemplate: hasRoom ? "%{text}" : "",
      textfont: { size: 10, color: colour("ink") },
      hovertext: grid((own, rival, value) => `${plain(own.id)} over ${plain(rival.id)}<br>`
        + `${Format.fixed(value, 3)} on ${Format.fixed(shared(own.model, rival.model), 0)} forecasts<br>`
        + plain(Format.chance(pValue(own.model, rival.model)))),
      customdata: grid((own, rival) => [own.id, rival.id]),
      hoverinfo: "text",
      hoverongaps: false,
      zmin: -1, zmax: 1, xgap: 1, ygap: 1,
      colorscale: diverging(),
      showscale: !hasRoom,
      colorbar: { thickness: 10, outlinewidth: 0, tickvals: [-1, 0, 1], ticktext: ["½", "1", "2"] },
    };
    const numbers = positions.map((i) => String(i + 1));
    const names = rows.map((row, i) => `${short(row.id, phone.matches ? 16 : 28)}  ${numbers[i]}`);
    const axis = { tickvals: positions, showgrid: false, ticks: "", tickfont: { size: 11 } };
    const isCrowded = rows.length > MOST_NUMBERED_PAIRS;
    const rowHeight = isCrowded ? 14 : 30;
    const height = Math.max(phone.matches ? 280 : 420, 40 + rows.length * rowHeight);
    const columnNumbers = numbers.map((number) => (isCrowded && number % 5 !== 0 ? "" : number));
    $("pairs").style.height = `${height}px`;
    return draw("pairs", [trace], {
      height,
      xaxis: { ...axis, ticktext: columnNumbers, side: "top", tickangle: 0 },
      yaxis: { ...axis, ticktext: names, autorange: "reversed" },
    }, onChoose);
  }

  // The percentage at which the colours end: a multiple of 10 that covers nine residuals in ten.
  function colourLimit(placed) {
    const sizes = placed.map((residual) => Math.abs(residual.percent)).filter(Number.isFinite).sort((a, b) => a - b);
    const ninthDecile = sizes[Math.floor(0.9 * sizes.length)] ?? 0;
    return clamp(10 * Math.ceil(ninthDecile / 10), 10, 100);
  }

  function residuals({ map, names }, found, onChoose) {
    // A map draws the largest series last, so that they lie on top. Without a map there are bars.
    const placed = map
      ? found.filter((residual) => !Number.isNaN(map.x[residual.series])).sort((a, b) => a.size - b.size)
      : [...found].sort((a, b) => Math.abs(b.mean) - Math.abs(a.mean)).slice(0, MOST_BARS);
    const limit = colourLimit(placed);
    const marker = {
      color: placed.map((residual) => clamp(residual.percent, -limit, limit)),
      cmin: -limit, cmax: limit,
      colorscale: diverging(),
      colorbar: { orientation: "h", thickness: 10, len: 0.7, y: 1, outlinewidth: 0, ticksuffix: "%" },
    };
    const common = {
      customdata: placed.map((residual) => residual.series),
      hoverinfo: "text",
      hovertext: placed.map((residual) => `${plain(names[residual.series])}<br>Mean residual ${Format.number(residual.mean)}`
        + (Number.isFinite(residual.percent) ? ` (${Format.fixed(residual.percent, 0)}%)` : "")),
    };
    if (map) return residualMap(map, placed, common, marker, onChoose);
    const positions = range(placed.length);
    const bars = { type: "bar", orientation: "h", x: placed.map((residual) => finite(residual.mean)), y: positions };
    return draw("map", [{ ...common, ...bars, marker }], {
      xaxis: { title: { text: "Mean residual" }, zeroline: true, zerolinecolor: colour("muted") },
      yaxis: { tickvals: positions, ticktext: placed.map((residual) => `${short(names[residual.series], 24)} `), autorange: "reversed", showgrid: false },
    }, onChoose);
  }

  function residualMap(map, placed, common, marker, onChoose) {
    const [width, height] = [$("map").clientWidth, $("map").clientHeight];
    const isTiled = map.kind === "tiles";
    const isLabelled = isTiled || placed.length <= MOST_LABELLED_DOTS;
    // The width and height are less the margins, and tiles lie 3 pixels apart.
    const tile = Math.min((width - 20) / TILE_COLUMNS, (height - 70) / TILE_ROWS) - 3;
    const dot = isLabelled ? 26 : Math.max(3, (0.5 * width) / Math.sqrt(placed.length));
    const trace = {
      ...common,
      x: placed.map((residual) => map.x[residual.series]),
      y: placed.map((residual) => map.y[residual.series]),
      mode: isLabelled ? "markers+text" : "markers",
      text: isLabelled ? placed.map((residual) => short(map.labels[residual.series], 6)) : undefined,
      textfont: { size: 11 },
      cliponaxis: false,
      marker: {
        ...marker,
        symbol: isTiled ? "square" : "circle",
        size: isTiled ? tile : dot,
        line: { width: isTiled ? 0 : 0.4, color: faded("muted", 0.4) },
      },
    };
    const frame = (range) => ({ visible: false, ...(isTiled ? { range, constrain: "domain" } : {}) });
    return draw("map", [trace], {
      margin: { l: 10, r: 10, t: 60, b: 10 },
      xaxis: frame([-0.5, TILE_COLUMNS - 0.5]),
      yaxis: { ...frame([0.5 - TILE_ROWS, 0.5]), scaleanchor: "x" },
    }, onChoose);
  }

  return { fan, skillLines, pairs, residuals };
})();
