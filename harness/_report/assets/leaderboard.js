// The scored part of the page: the filters, the ranking, and the charts that follow it.
"use strict";

const Leaderboard = (() => {
  const FILTERS = ["location", "stratum", "horizon", "from", "to"];
  const BY_RANK = { key: "rank", direction: 1 };
  // How many of the best models each part shows, unless the visitor asks for all.
  const LEADERS = {
    desktop: { rows: 15, lines: 4, pairs: 12, cards: 4 },
    phone: { rows: 5, lines: 2, pairs: 8, cards: 2 },
  };
  // The fan chart shows at least this many periods before the first forecast.
  const LEAST_HISTORY = 10;
  const leaders = () => LEADERS[phone.matches ? "phone" : "desktop"];
  let sort = BY_RANK;
  let shownBoard;

  function fillMenus(board) {
    const places = Choices.seriesOptions(board.series);
    const models = board.models.map(({ id }) => [id, id]);
    const horizons = [
      ...board.horizonRuns.map((run) => [run.join(), `${run[0]} to ${run.at(-1)}`]),
      ...board.horizons.map((horizon) => [horizon, horizon]),
    ];
    const withEmpty = (text, options) => [["", text], ...(options.length > 1 ? options : [])];
    Choices.fillMenu("model", models);
    Choices.fillMenu("rival", withEmpty("No other", models));
    Choices.fillMenu("location", withEmpty("All", places));
    Choices.fillMenu("stratum", withEmpty("All", board.strata.map(({ id }) => [id, id.replace("=", ": ")])));
    Choices.fillMenu("place", places);
    Choices.fillMenu("horizon", withEmpty("All", horizons));
    for (const id of ["from", "to"]) Choices.fillMenu(id, board.cutoffs.map((cutoff) => [cutoff, cutoff]));
  }

  // A cell is a cutoff with a horizon.
  function chosenCells(board) {
    const first = Choices.ofMenu("from", board.cutoffs[0] ?? "");
    const last = Choices.ofMenu("to", board.cutoffs.at(-1) ?? "");
    const [from, to] = [first, last].sort();
    const horizons = Choices.ofMenu("horizon", "").split(",").filter(Boolean).map(Number);
    return range(board.cells.cutoffs.length).filter((cell) => {
      const cutoff = board.cells.cutoffs[cell];
      const isInPeriod = !cutoff || (cutoff >= from && cutoff <= to);
      return isInPeriod && (!horizons.length || horizons.includes(board.cells.horizons[cell]));
    });
  }

  async function select(load) {
    const board = await load("board");
    if (board !== shownBoard) {
      board.cutoffs = distinct(board.cells.cutoffs).filter(Boolean).sort();
      fillMenus(board);
      [shownBoard, sort] = [board, BY_RANK];
    }
    const loadSeries = async (id) => {
      const series = board.series.ids.indexOf(id);
      return [await load(`series-${Math.floor(series / board.seriesPerFile)}`), series % board.seriesPerFile];
    };
    const cells = chosenCells(board);
    const place = Choices.ofMenu("location", "");
    const stratumId = Choices.ofMenu("stratum", "");
    const stratum = place ? undefined : board.strata.find(({ id }) => id === stratumId);
    let scope;
    if (place) scope = Scores.oneSeries(board, ...await loadSeries(place));
    else if (stratum) scope = Scores.summed(board, await load(`totals-${board.strata.indexOf(stratum)}`));
    else scope = Scores.summed(board, board.totals);
    const comparison = Scores.compare(board, scope, cells);
    const rows = Scores.rows(board, scope, cells, comparison.relative);
    const replayed = rows.find((row) => board.models[row.model].marks.includes("retro"));
    const modelId = Choices.ofMenu("model", (replayed ?? rows[0] ?? board.models[0]).id);
    const model = board.models.findIndex(({ id }) => id === modelId);
    const rivalId = Choices.ofMenu("rival", "");
    const rival = board.models.findIndex(({ id }) => id === rivalId && id !== modelId);
    const isFiltered = Boolean(place || stratum) || cells.length < board.cells.cutoffs.length;
    return { board, load, loadSeries, cells, place, stratum, scope, comparison, rows, model, rival, isFiltered };
  }

  // The first rows and those of the models to keep; or all, if the checkbox is ticked.
  function foremost(checkbox, rows, count, kept) {
    const few = rows.filter((row, position) => position < count || kept.includes(row.model));
    $(checkbox).parentElement.hidden = few.length === rows.length;
    return $(checkbox).checked ? rows : few;
  }

  const baselineOf = (board) => board.models.findIndex(({ id }) => id === board.baseline);

  function describeScope({ board, rows, comparison, isFiltered }) {
    if (!rows.length) return "No scored forecast matches these filters.";
    const count = Format.fixed(rows.reduce((sum, row) => sum + row.n, 0), 0);
    const yardstick = comparison.hasBaseline ? board.baseline : "the geometric mean of all models";
    const models = rows.length > 1 ? ` by ${rows.length} models` : "";
    const caveat = isFiltered ? " The verdict above and the intervals apply only without filters." : "";
    return `${count} forecasts${models}. Lower is better; ${yardstick} is 1.${caveat}`;
  }

  function showTables(selection) {
    const { board, rows, model, rival, isFiltered } = selection;
    const onChoose = (id) => Choices.change({ model: id });
    const onSort = (key) => {
      sort = { key, direction: sort.key === key ? -sort.direction : 1 };
      showTables(selection);
    };
    const sorted = Scores.sorted(rows, sort.key, sort.direction);
    const visible = foremost("all-rows", sorted, leaders().rows, [model, rival, baselineOf(board)]);
    const columns = Tables.columns(board, rows, !isFiltered);
    Tables.ranking(board, columns, sorted, { visible, sort, model, onSort, onChoose });
    Download.offer("scores-download", "ranking", () => Tables.rankingAsRows(board, columns, sorted));
    Tables.cards(board, rows, { visible: foremost("all-cards", rows, leaders().cards, [model, rival]), model, onChoose });
    $("scope").textContent = describeScope(selection);
    $("legend").textContent = [
      `Made is the share of the forecasts that a model made; under ${Format.share(board.rankedShare)} it is not ranked.`,
      ...board.legend,
    ].join(" ");
    $("reset").disabled = !isFiltered;
    $("duel").textContent = describeDuel(selection);
    for (const name of document.querySelectorAll(".chosen")) name.textContent = board.models[model].id;
  }

  // The p-value of a pair, which is known only without filters.
  const pValue = ({ board, isFiltered }, own, rival) => (isFiltered ? NaN : Data.row(board.pValues, own)[rival]);

  function describeDuel(selection) {
    const { board, model, rival, comparison: { ratio, shared } } = selection;
    if (rival < 0) return "";
    if (!shared(model, rival)) return "The two share no scored forecast under these filters.";
    return `${board.metricName} is ${Format.fixed(ratio(model, rival), 3)} times that of ${board.models[rival].id}, on the `
      + `${Format.fixed(shared(model, rival), 0)} forecasts that both made. ${Format.chance(pValue(selection, model, rival))}`;
  }

  // The cells grouped by their keys, as [[key, cells]] in the order of the keys.
  function groups(cells, keys) {
    const found = new Map();
    for (const cell of cells) {
      if (!found.has(keys[cell])) found.set(keys[cell], []);
      found.get(keys[cell]).push(cell);
    }
    return [...found].sort(([a], [b]) => (a < b ? -1 : 1));
  }

  // A model's forecast of a series at each cutoff: {cutoff, dates, ends}.
  function forecastsByCutoff(board, cells, file, model, series) {
    const ends = range(file.fan.shape[0]).map((end) => Data.row(file.fan, end, model, series));
    return groups(cells, board.cells.cutoffs).map(([cutoff, own]) => {
      const made = own.filter((cell) => ends.some((end) => !Number.isNaN(end[cell])));
      const days = groups(made, board.cells.dates);
      return { cutoff, dates: days.map(([date]) => date), ends: ends.map((end) => days.map(([, [cell]]) => end[cell])) };
    });
  }

  // As many of the other forecasts as can be drawn beside the chosen one without overlapping.
  function besides(chosen, forecasts) {
    const others = [];
    for (const forecast of forecasts) {
      const isClearOf = ({ dates }) => !dates.length || forecast.dates[0] > dates.at(-1) || forecast.dates.at(-1) < dates[0];
      if ([chosen, ...others].every(isClearOf)) others.push(forecast);
    }
    return others;
  }

  function showSlider(forecasts, chosen) {
    const slider = $("cutoff");
    Object.assign(slider, { max: forecasts.length - 1, value: forecasts.indexOf(chosen) });
    slider.oninput = () => Choices.change({ cutoff: forecasts[slider.value].cutoff });
    slider.parentElement.hidden = forecasts.length < 2;
    slider.ariaValueText = chosen.cutoff;
    $("cutoff-date").textContent = chosen.cutoff;
  }

  // The first and last date on the chart. There is more history before longer forecasts.
  function shownSpan(dates, targetDates, chosen) {
    const targets = targetDates.map((date) => dates.indexOf(date));
    const [first, last] = [Math.min(...targets), Math.max(...targets)];
    const reach = dates.indexOf(chosen.dates.at(-1)) - dates.indexOf(chosen.dates[0]);
    const history = Math.max(LEAST_HISTORY, Math.floor((last - first) / 2), 2 * reach);
    return [dates[Math.max(0, first - history)] ?? dates[0], dates[last + 1] ?? dates.at(-1)];
  }

  async function showFan({ board, loadSeries, cells, place, stratum, model, rival }) {
    const usual = !stratum || stratum.series.includes(board.busiest) ? board.busiest : stratum.series[0];
    const [file, series] = await loadSeries(Choices.ofMenu("place", place || board.series.ids[usual]));
    const { bands, dates, releases } = board.fan;
    const dated = cells.filter((cell) => board.cells.dates[cell]);
    const forecasts = forecastsByCutoff(board, dated, file, model, series);
    const rivals = rival < 0 ? [] : forecastsByCutoff(board, dated, file, rival, series);
    const made = forecasts.filter((forecast) => forecast.dates.length);
    const nothing = { cutoff: "", dates: [], ends: range(file.fan.shape[0]).map(() => []) };
    // A third of the way through a season, the wave is usually rising.
    const chosen = forecasts.find(({ cutoff }) => cutoff === Choices.get("cutoff"))
      ?? made[Math.floor(made.length / 3)] ?? forecasts[0] ?? nothing;
    const others = besides(chosen, made);
    const fans = [{ model, name: rival < 0 ? "Forecast" : board.models[model].id, chosen, others }];
    const rivalAt = ({ cutoff }) => rivals.find((forecast) => forecast.cutoff === cutoff);
    if (rivalAt(chosen)) {
      fans.push({ model: rival, name: board.models[rival].id, chosen: rivalAt(chosen), others: others.map(rivalAt) });
    }
    showSlider(forecasts, chosen);
    // Layer 0 of the truth is the final data, and each later layer is an earlier release.
    const [layer, releaseDate] = releases[chosen.cutoff] ?? [];
    $("fan-note").textContent = [
      ...fans.filter((fan) => !fan.chosen.dates.length)
        .map((fan) => `${board.models[fan.model].id} made no forecast here at this cutoff.`),
      others.length ? "Faint fans are from other cutoffs." : "",
      layer ? "The dotted line is the data as it stood when the round closed." : "No earlier release of the data is known.",
    ].join(" ");
    return Charts.fan("fan", {
      dates, fans, bands,
      cutoff: chosen.cutoff,
      span: shownSpan(dates, dated.map((cell) => board.cells.dates[cell]), chosen),
      truth: Data.row(file.truth, 0, series),
      truthName: "Truth",
      stood: layer && { date: releaseDate, values: Data.row(file.truth, layer, series) },
    });
  }

  // The cutoffs or horizons that have scores, each with its cells.
  const stepsOf = ({ scope, cells }, keys) => groups(cells, keys)
    .filter(([key, group]) => key !== null && key !== "" && scope.units(group));

  function showLines(stepName, steps, xaxis, { board, scope, rows, model, rival }) {
    const baseline = baselineOf(board);
    // A step at which the baseline made no forecast is left empty, as its scores would be on another scale.
    const skills = steps.map(([, group]) => Scores.compare(board, scope, group))
      .map(({ hasBaseline, relative }) => (hasBaseline || baseline < 0 ? relative : []));
    const roles = new Map([[baseline, "baseline"], [rival, "rival"], [model, "chosen"]]);
    const best = rows.slice(0, leaders().lines).map((row) => row.model);
    const lines = distinct([model, rival, ...best, baseline]).filter((drawn) => drawn >= 0).map((drawn) => ({
      id: board.models[drawn].id,
      values: skills.map((skill) => skill[drawn]),
      role: roles.get(drawn),
    }));
    Download.offer(`by-${stepName}-download`, `by ${stepName}`, () => [
      ["model", stepName, `relative_${board.metric}`],
      ...rows.flatMap((row) => steps.map(([key], step) => [row.id, key, skills[step][row.model]])),
    ]);
    return Charts.skillLines(`by-${stepName}`, steps.map(([key]) => key), lines, `Relative ${board.metricName}`, xaxis);
  }

  function showPairs(selection) {
    const { board, rows, model, rival, comparison } = selection;
    const shown = foremost("all-pairs", rows, leaders().pairs, [model, rival, baselineOf(board)]);
    const onChoose = ([own, other]) => {
      $("fan-section").open = true;
      Choices.change({ model: own, rival: other });
      $("fan-section").scrollIntoView({ block: "nearest" });
    };
    const pValueOf = (own, other) => pValue(selection, own, other);
    const measures = [comparison.shared, comparison.ratio, pValueOf];
    Download.offer("pairs-download", "head to head", () => [
      ["model", "against", "n", "ratio", "p_value"],
      ...rows.flatMap((own) => rows.filter((other) => other !== own)
        .map((other) => [own.id, other.id, ...measures.map((measure) => measure(own.model, other.model))])),
    ]);
    return Charts.pairs(shown, comparison, pValueOf, onChoose);
  }

  async function showResiduals({ board, load, cells, stratum, model }) {
    const [errors, observed] = await Promise.all([load(`residuals-${model}`), load("observed")]);
    const { ids, names, columns, keys, map } = board.series;
    const layouts = { tiles: "", points: "Dots lie at their latitude and longitude. " };
    $("map-note").textContent = "Point forecast minus truth, as a share of the truth: blue is too low, orange too high. "
      + `${layouts[map?.kind] ?? "These are the largest. "}Click a location to filter by it.`;
    const residuals = Scores.residuals(errors.values, observed.values, cells)
      .filter(({ series }) => !stratum || stratum.series.includes(series));
    const { id } = board.models[model];
    // Residuals are stored to about five digits.
    const rounded = (value) => Number(value.toPrecision(4));
    Download.offer("map-download", `residuals ${id}`, () => [
      ["model", ...columns, "name", "mean_residual", "percent_of_truth"],
      ...residuals.map(({ series, mean, percent }) => [id, ...keys[series], names[series], rounded(mean), rounded(percent)]),
    ]);
    const onChoose = (series) => Choices.change({ location: ids[series], stratum: "", place: "" });
    return Charts.residuals(board.series, residuals, onChoose);
  }

  // Shows the tables at once, and returns what draws each chart that is in sight.
  async function show(load) {
    const selection = await select(load);
    const { board, rows } = selection;
    showTables(selection);
    const hasRivals = rows.length > 1;
    const [cutoffs, horizons] = [stepsOf(selection, board.cells.cutoffs), stepsOf(selection, board.cells.horizons)];
    const horizonAxis = { title: { text: "Horizon" }, dtick: Math.ceil(board.horizons.length / 10) };
    const charts = [
      ["fan", board.fan, () => showFan(selection)],
      ["by-cutoff", hasRivals && cutoffs.length > 1, () => showLines("cutoff", cutoffs, { type: "date" }, selection)],
      ["by-horizon", hasRivals && horizons.length > 1, () => showLines("horizon", horizons, horizonAxis, selection)],
      ["pairs", hasRivals, () => showPairs(selection)],
      ["map", board.hasResiduals && board.series.ids.length > 1, () => showResiduals(selection)],
    ];
    for (const [id, applies] of charts) $(`${id}-section`).hidden = !applies;
    return charts.filter(([id, applies]) => applies && $(`${id}-section`).open).map(([, , draw]) => draw);
  }

  for (const id of ["model", "rival", "horizon", "from", "to", "place"]) Choices.followMenu(id);
  Choices.followMenu("location", ["stratum", "place"]);
  Choices.followMenu("stratum", ["location", "place"]);
  $("reset").onclick = () => Choices.change(Object.fromEntries(FILTERS.map((name) => [name, ""])));

  return { show };
})();
