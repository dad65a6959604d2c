// Ties the controls to the tables and charts. The choices live in the address, so links keep them.
"use strict";

(() => {
  const FORMAT = 2;
  const FILTERS = ["location", "stratum", "horizon", "from", "to"];
  const distinct = (values) => [...new Set(values)];
  const state = new URLSearchParams(location.hash.slice(1));
  let sort = { key: "rank", direction: 1 };
  // The library is large: it loads beside the data, and the table does not wait for it.
  const plotly = Data.runScript("plotly.min");
  let site, shownBoard;
  let queue = Promise.resolve();
  let latest = 0;

  function change(choices) {
    for (const [name, value] of Object.entries(choices)) {
      if (value === "") state.delete(name);
      else state.set(name, value);
    }
    location.replace(`#${state}`);
    refresh();
  }

  // One drawing at a time; of those that wait, only the last is done.
  function refresh() {
    const ticket = ++latest;
    document.body.ariaBusy = "true";
    queue = queue.then(async () => {
      if (ticket !== latest) return;
      try {
        await render(() => ticket === latest);
        $("error").hidden = true;
      } catch (error) {
        Object.assign($("error"), { hidden: false, textContent: `${error.message} Run harness report again.` });
        console.error(error);
      }
      if (ticket === latest) document.body.ariaBusy = "false";
    });
  }

  function fill(id, choices) {
    const options = document.createDocumentFragment();
    for (const [value, text] of choices) options.append(new Option(text, value));
    $(id).replaceChildren(options);
    $(id).parentElement.hidden = choices.length < 2;
  }

  // Sets a menu from the address, where the address names one of its choices.
  function choose(id, fallback) {
    $(id).value = state.get(id) ?? fallback;
    if ($(id).selectedIndex < 0) $(id).value = fallback;
    return $(id).value;
  }

  function showBoard(board) {
    shownBoard = board;
    document.title = `${board.title} · leaderboard`;
    const { title, description, command, verdict: { headline, detail } } = board;
    for (const [id, text] of Object.entries({ title, description, command, headline, detail })) {
      $(id).textContent = text;
    }
    $("notes").replaceChildren(...board.notes.map((note) => element("li", {}, note)));
    board.cutoffs = distinct(board.cells.cutoffs).filter(Boolean).sort();
    const { ids, names } = board.series;
    const order = new Intl.Collator("en", { numeric: true });
    const places = ids.map((id, i) => [id, names[i]]).sort((a, b) => order.compare(a[1], b[1]));
    const horizons = [
      ...board.horizonRuns.map((run) => [run.join(), `${run[0]} to ${run.at(-1)}`]),
      ...board.horizons.map((it) => [it, it]),
    ];
    const withAll = (choices) => [["", "All"], ...(choices.length > 1 ? choices : [])];
    fill("model", board.models.map(({ id }) => [id, id]));
    fill("rival", [["", "No other"], ...(board.models.length > 1 ? board.models.map(({ id }) => [id, id]) : [])]);
    fill("location", withAll(places));
    fill("stratum", withAll(board.strata.map(({ id }) => [id, id.replace("=", ": ")])));
    fill("place", places);
    fill("horizon", withAll(horizons));
    for (const id of ["from", "to"]) fill(id, board.cutoffs.map((it) => [it, it]));
  }

  async function select() {
    const view = site.views.indexOf(choose("view", site.views[0]));
    const load = (name) => Data.load(`${view}/${name}`);
    const board = await load("board");
    if (board !== shownBoard) showBoard(board);
    const loadSeries = async (id) => {
      const series = board.series.ids.indexOf(id);
      return [await load(`series-${Math.floor(series / board.seriesPerFile)}`), series % board.seriesPerFile];
    };
    const [from, to] = [choose("from", board.cutoffs[0] ?? ""), choose("to", board.cutoffs.at(-1) ?? "")].sort();
    const horizons = choose("horizon", "").split(",").filter(Boolean).map(Number);
    const cells = Scores.range(board.cells.cutoffs.length).filter((cell) => {
      const cutoff = board.cells.cutoffs[cell];
      const isInPeriod = !cutoff || (cutoff >= from && cutoff <= to);
      return isInPeriod && (!horizons.length || horizons.includes(board.cells.horizons[cell]));
    });
    const place = choose("location", "");
    const stratumId = choose("stratum", "");
    const stratum = place ? undefined : board.strata.find((it) => it.id === stratumId);
    const scope = place ? Scores.oneSeries(board, ...await loadSeries(place))
      : Scores.summed(board, stratum ? await load(`totals-${board.strata.indexOf(stratum)}`) : board.totals);
    const comparison = Scores.compare(board, scope, cells);
    const rows = Scores.rows(board, scope, cells, comparison.relative);
    const replayed = rows.find((row) => board.models[row.model].marks.includes("retro"));
    const id = choose("model", (replayed ?? rows[0] ?? board.models[0]).id);
    const model = board.models.findIndex((it) => it.id === id);
    const rivalId = choose("rival", "");
    const rival = board.models.findIndex((it) => it.id === rivalId && it.id !== id);
    const isFiltered = Boolean(place || stratum) || cells.length < board.cells.cutoffs.length;
    return { board, load, loadSeries, cells, place, stratum, scope, comparison, rows, model, rival, isFiltered };
  }

  function showTables(selection) {
    const { board, rows, model, comparison, isFiltered } = selection;
    const onChoose = (id) => change({ model: id });
    const onSort = (key) => {
      sort = { key, direction: sort.key === key ? -sort.direction : 1 };
      showTables(selection);
    };
    Tables.ranking(board, rows, { hasIntervals: !isFiltered, sort, model, onSort, onChoose });
    Tables.cards(board, rows, { model, onChoose });
    const count = Format.fixed(rows.reduce((sum, row) => sum + row.n, 0), 0);
    const yardstick = comparison.hasBaseline ? board.baseline : "the field's geometric mean";
    $("scope").textContent = !rows.length ? "No scored forecast matches these filters."
      : `${count} forecasts. Lower is better; ${yardstick} is 1.`
        + (isFiltered ? " The verdict above and the intervals apply only without filters." : "");
    $("legend").textContent = [
      `Made is the share of the forecasts that a model made; under ${Format.share(board.rankedShare)} it is not ranked.`,
      ...board.legend,
    ].join(" ");
    $("reset").disabled = !isFiltered;
    showDuel(selection);
    for (const name of document.querySelectorAll(".chosen")) name.textContent = board.models[model].id;
  }

  // The p-value of a pair, which is known only without filters.
  const pValue = ({ board, isFiltered }, own, rival) => (isFiltered ? NaN : Data.row(board.pValues, own)[rival]);

  function showDuel(selection) {
    const { board, model, rival, comparison: { ratio, shared } } = selection;
    $("duel").textContent = rival < 0 ? ""
      : !shared(model, rival) ? "The two share no scored forecast under these filters."
        : `${board.metricName} is ${Format.fixed(ratio(model, rival), 3)} times that of ${board.models[rival].id}, on the `
          + `${Format.fixed(shared(model, rival), 0)} forecasts that both made. ${Format.chance(pValue(selection, model, rival))}`;
  }

  function groups(cells, keys) {
    const found = new Map();
    for (const cell of cells) {
      if (!found.has(keys[cell])) found.set(keys[cell], []);
      found.get(keys[cell]).push(cell);
    }
    return [...found].sort(([a], [b]) => (a < b ? -1 : 1));
  }

  async function showFan({ board, loadSeries, cells, place, stratum, model, rival }) {
    const usual = !stratum || stratum.series.includes(board.busiest) ? board.busiest : stratum.series[0];
    const [file, series] = await loadSeries(choose("place", place || board.series.ids[usual]));
    const { bands, dates, releases } = board.fan;
    const dated = cells.filter((cell) => board.cells.dates[cell]);
    const forecastsOf = (whose) => {
      const ends = Scores.range(file.fan.shape[0]).map((end) => Data.row(file.fan, end, whose, series));
      return groups(dated, board.cells.cutoffs).map(([cutoff, all]) => {
        const days = groups(all.filter((cell) => ends.some((end) => !Number.isNaN(end[cell]))), board.cells.dates);
        return { cutoff, dates: days.map(([date]) => date), ends: ends.map((end) => days.map(([, [cell]]) => end[cell])) };
      });
    };
    const [forecasts, rivals] = [forecastsOf(model), rival < 0 ? [] : forecastsOf(rival)];
    const made = forecasts.filter((it) => it.dates.length);
    const chosen = forecasts.find((it) => it.cutoff === state.get("cutoff"))
      ?? made[Math.floor(made.length / 3)] ?? forecasts[0] ?? { cutoff: "", dates: [], ends: Scores.range(file.fan.shape[0]).map(() => []) };
    const others = [];
    for (const forecast of made) {
      const isClearOf = (other) => forecast.dates[0] > other.dates.at(-1) || forecast.dates.at(-1) < other.dates[0];
      if ([chosen, ...others].every((other) => !other.dates.length || isClearOf(other))) others.push(forecast);
    }
    const fans = [{ name: rival < 0 ? "Forecast" : board.models[model].id, chosen, others }];
    const rivalAt = ({ cutoff }) => rivals.find((it) => it.cutoff === cutoff);
    if (rivalAt(chosen)) fans.push({ name: board.models[rival].id, chosen: rivalAt(chosen), others: others.map(rivalAt) });
    const slider = $("cutoff");
    Object.assign(slider, { max: forecasts.length - 1, value: forecasts.indexOf(chosen) });
    slider.oninput = () => change({ cutoff: forecasts[slider.value].cutoff });
    slider.parentElement.hidden = forecasts.length < 2;
    $("cutoff-date").textContent = slider.ariaValueText = chosen.cutoff;
    const release = releases[chosen.cutoff];
    $("fan-note").textContent = [
      ...[model, rival].filter((_, i) => fans[i]?.chosen.dates.length === 0)
        .map((it) => `${board.models[it].id} made no forecast here at this cutoff.`),
      others.length ? "Faint fans are from other cutoffs." : "",
      release ? "The dotted line is the data as it stood at the cutoff." : "No earlier release of the data is known.",
    ].join(" ");
    const targets = dated.map((cell) => dates.indexOf(board.cells.dates[cell]));
    const [first, last] = [Math.min(...targets), Math.max(...targets)];
    const lead = Math.max(10, (last - first) >> 1, 2 * (dates.indexOf(chosen.dates.at(-1)) - dates.indexOf(chosen.dates[0])));
    return Charts.fan({
      dates, fans, bands,
      cutoff: chosen.cutoff,
      span: [dates[Math.max(0, first - lead)] ?? dates[0], dates[last + 1] ?? dates.at(-1)],
      truth: Data.row(file.truth, 0, series),
      stood: release && { date: release[1], values: Data.row(file.truth, release[0], series) },
    });
  }

  function showLines(id, keys, xaxis, { board, scope, cells, rows, model, rival }) {
    const steps = groups(cells, keys).filter(([key, group]) => key !== null && key !== "" && scope.units(group));
    $(`${id}-section`).hidden = steps.length < 2 || rows.length < 2;
    if ($(`${id}-section`).hidden) return null;
    const baseline = board.models.findIndex((it) => it.id === board.baseline);
    const skills = steps.map(([, group]) => Scores.compare(board, scope, group))
      .map((it) => (it.hasBaseline || baseline < 0 ? it.relative : []));
    const leaders = rows.slice(0, Charts.isNarrow() ? 2 : 4).map((row) => row.model);
    const lines = distinct([model, rival, ...leaders, baseline]).filter((it) => it >= 0).map((it) => ({
      id: board.models[it].id,
      values: skills.map((skill) => skill[it]),
      role: it === model ? "chosen" : it === rival ? "rival" : it === baseline ? "baseline" : "",
    }));
    return Charts.skillLines(id, steps.map(([key]) => key), lines, `Relative ${board.metricName}`, xaxis);
  }

  function showPairs(selection) {
    const { board, rows, model, rival, comparison } = selection;
    const most = Charts.isNarrow() ? 8 : 12;
    $("everyone").parentElement.hidden = rows.length <= most;
    const shown = rows.filter((row, i) =>
      $("everyone").checked || i < most || [model, rival].includes(row.model) || row.id === board.baseline);
    const onChoose = ([own, other]) => {
      change({ model: own, rival: other });
      $("fan-section").scrollIntoView({ block: "nearest" });
    };
    return Charts.pairs(shown, comparison, (own, other) => pValue(selection, own, other), onChoose);
  }

  async function showResiduals({ board, load, cells, stratum, model }) {
    const [errors, observed] = await Promise.all([load(`residuals-${model}`), load("observed")]);
    $("map-note").textContent = "Point forecast minus truth, as a share of the truth: blue is too low, orange too high. "
      + ({ tiles: "", points: "Dots lie at their latitude and longitude. " }[board.map?.kind] ?? "These are the largest. ")
      + "Click a location to filter by it.";
    const onChoose = (series) => change({ location: board.series.ids[series], stratum: "", place: "" });
    const found = Scores.residuals(errors.values, observed.values, cells);
    return Charts.residuals(board, found.filter((it) => !stratum || stratum.series.includes(it.series)), onChoose);
  }

  async function render(isCurrent) {
    site ??= await Data.load("site");
    if (site.format !== FORMAT) throw new Error("The site's files are from different releases.");
    if (!$("view").length) fill("view", site.views.map((title) => [title, title]));
    const selection = await select();
    const { board, rows } = selection;
    showTables(selection);
    $("fan-section").hidden = !board.fan;
    $("pairs-section").hidden = rows.length < 2;
    $("map-section").hidden = !board.hasResiduals || board.series.ids.length < 2;
    performance.mark("table");
    await plotly;
    const horizonAxis = { title: { text: "Horizon" }, dtick: Math.ceil(board.horizons.length / 10) };
    const charts = [
      () => board.fan && showFan(selection),
      () => showLines("by-cutoff", board.cells.cutoffs, { type: "date" }, selection),
      () => showLines("by-horizon", board.cells.horizons, horizonAxis, selection),
      () => $("pairs-section").hidden || showPairs(selection),
      () => $("map-section").hidden || showResiduals(selection),
    ];
    for (const chart of charts) {
      await chart();
      if (chart === charts[0]) performance.mark("first_screen");
      await new Promise((resolve) => setTimeout(resolve));
      if (!isCurrent()) return;
    }
    performance.mark("charts");
  }

  const cleared = (names) => Object.fromEntries(names.map((name) => [name, ""]));
  for (const id of ["model", "rival", "horizon", "from", "to", "place"]) $(id).onchange = () => change({ [id]: $(id).value });
  $("location").onchange = () => change({ location: $("location").value, stratum: "", place: "" });
  $("stratum").onchange = () => change({ stratum: $("stratum").value, location: "", place: "" });
  $("view").onchange = () => {
    sort = { key: "rank", direction: 1 };
    change({ ...cleared([...FILTERS, "model", "rival", "place", "cutoff"]), view: $("view").value });
  };
  $("reset").onclick = () => change(cleared(FILTERS));
  $("everyone").onchange = refresh;
  matchMedia("(prefers-color-scheme: dark)").onchange = refresh;
  matchMedia("(max-width: 640px)").onchange = refresh;
  window.onhashchange = () => {
    const wanted = new URLSearchParams(location.hash.slice(1));
    if (String(wanted) === String(state)) return;
    change({ ...cleared([...state.keys()]), ...Object.fromEntries(wanted) });
  };
  refresh();
})();
