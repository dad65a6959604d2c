// The head of the page: the forecasts that cannot be scored yet, after the recent history.
"use strict";

const OpenRound = (() => {
  // The table shows this many significant digits, as forecasts are no more precise than that.
  const DIGITS = 3;
  let shown;

  // A newer round may have only its first few forecasts, and no ensemble yet.
  const usualRound = ({ rounds, ensemble }) => rounds.find(({ models }) => models.includes(ensemble)) ?? rounds[0];

  // The dates that a model forecast for a series, and ends: [point, low, high, low, high].
  function forecastOf(round, { values }, model, series) {
    const ends = range(values.shape[0]).map((end) => Data.row(values, end, model, series));
    const steps = range(round.dates.length).filter((step) => ends.some((end) => !Number.isNaN(end[step])));
    return { dates: steps.map((step) => round.dates[step]), ends: ends.map((end) => steps.map((step) => end[step])) };
  }

  // The intervals from the narrowest, each with the positions of its ends.
  const intervals = (bands) => bands.map((width, band) => ({ width, low: 2 * band + 1, high: 2 * band + 2 })).reverse();

  async function select(load) {
    const open = await load("open");
    if (open !== shown) {
      Choices.fillMenu("open-place", Choices.seriesOptions(open.series));
      Choices.fillMenu("round", open.rounds.map(({ cutoff }) => [cutoff, cutoff]));
      shown = open;
    }
    const series = open.series.ids.indexOf(Choices.ofMenu("open-place", open.series.ids[open.busiest ?? 0]));
    if (!open.rounds.length) return { open, series };
    const cutoff = Choices.ofMenu("round", usualRound(open).cutoff);
    const number = open.rounds.findIndex((round) => round.cutoff === cutoff);
    const [round, file] = [open.rounds[number], await load(`open-${number}`)];
    const covers = (_, model) => forecastOf(round, file, model, series).dates.length;
    Choices.fillMenu("open-model", round.models.map((id) => [id, id]));
    const id = Choices.ofMenu("open-model", round.models.find(covers) ?? round.models[0]);
    const model = round.models.indexOf(id);
    return { open, series, round, file, id, model, forecast: forecastOf(round, file, model, series) };
  }

  function summary({ open, series, round, id, forecast }) {
    const truth = Data.row(open.truth, series);
    const last = truth.findLastIndex((value) => !Number.isNaN(value));
    const sentences = [];
    if (round) {
      const maker = id === open.ensemble ? `The ensemble, ${id}` : `By ${id}`;
      sentences.push(round.cutoff ? `${maker}, in the round of ${round.cutoff}.` : `${maker}.`);
      if (!forecast.dates.length) sentences.push("It made no forecast for this location.");
    }
    if (last < 0) {
      sentences.push("No recent observation is known.");
    } else {
      const value = Number.isInteger(truth[last]) ? Format.fixed(truth[last], 0) : Format.number(truth[last]);
      sentences.push(`The last observation is ${value}, for ${open.dates[last]}.`);
    }
    return sentences.join(" ");
  }

  function showTable({ open, forecast: { dates, ends } }) {
    const values = ends.flat().filter(Number.isFinite);
    const decimals = values.every(Number.isInteger) ? 0 : Format.decimalsFor(values, DIGITS);
    const text = (end, step) => Format.fixed(ends[end][step], decimals);
    const given = intervals(open.bands).filter(({ low }) => ends[low].some(Number.isFinite));
    const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
    $("open-table").tHead.replaceChildren(line("th", ["Date", "Forecast", ...given.map(({ width }) => `${width}% interval`)]));
    $("open-table").tBodies[0].replaceChildren(...dates.map((date, step) => line("td", [
      date,
      text(0, step),
      ...given.map(({ low, high }) => (text(low, step) ? `${text(low, step)} to ${text(high, step)}` : "")),
    ])));
  }

  function everySeries({ open, round, file, id, model }) {
    const { columns, keys, names } = open.series;
    const bands = intervals(open.bands);
    const headings = bands.flatMap(({ width }) => [`lower_${width}`, `upper_${width}`]);
    const order = [0, ...bands.flatMap(({ low, high }) => [low, high])];
    const rows = keys.flatMap((key, series) => {
      const { dates, ends } = forecastOf(round, file, model, series);
      return dates.map((date, step) => [id, round.cutoff, ...key, names[series], date, ...order.map((end) => ends[end][step])]);
    });
    return [["model", "cutoff", ...columns, "name", "date", "forecast", ...headings], ...rows];
  }

  // Shows the text and the table at once, and returns what draws the chart.
  async function show(load) {
    const selection = await select(load);
    const { open, series, round, id, forecast } = selection;
    const title = round ? "Forecast" : "Observations";
    $("open-title").textContent = open.series.columns.length ? `${title} for ${open.series.names[series]}` : title;
    $("open-summary").textContent = summary(selection);
    $("open-table").hidden = !forecast?.dates.length;
    $("open-download").hidden = !round;
    if (round) {
      showTable(selection);
      Download.offer("open-download", `${round.cutoff} ${id}`, () => everySeries(selection));
    } else {
      Choices.fillMenu("open-model", []);
    }
    return () => Charts.fan("open-chart", {
      dates: open.dates,
      truth: Data.row(open.truth, series),
      truthName: "Observed",
      bands: open.bands,
      fans: forecast?.dates.length ? [{ name: "Forecast", chosen: forecast, others: [] }] : [],
    });
  }

  Choices.followMenu("open-place");
  Choices.followMenu("open-model");
  Choices.followMenu("round");

  return { show };
})();
