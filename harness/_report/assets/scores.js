// Adds up stored scores under the filters. Relative skill follows harness/_scoring/compare.py.
"use strict";

const Scores = (() => {
  const total = (values, cells) => cells.reduce((sum, cell) => sum + values[cell], 0);
  // Two scores of 0 are equal, not undefined.
  const quotient = (own, other) => (own === other ? 1 : own / other);
  // Equal forecasts tie, whatever order their scores were added in.
  const ROUNDING_ERROR = 1e-11;

  // A unit is one thing to forecast: a series in a cell, where a cell is a cutoff with a horizon.
  // A scope is the series that the filters leave. For any list of cells, it gives:
  //   count, sum: of one model's scores;
  //   units, expectedUnits: how many units were forecast, and how many of them count towards "Made";
  //   addPairs: for each pair of models, the sums and counts over the units that both forecast.
  // This scope is for many series, whose scores were added up when the site was built.
  function summed(board, { columns, units, expectedUnits }) {
    const size = board.models.length ** 2;
    const column = (name) => columns.find((score) => score.name === name);
    return {
      count: (name, model, cells) => total(Data.row(column(name).counts, model), cells),
      sum: (name, model, cells) => total(Data.row(column(name).sums, model), cells),
      units: (cells) => total(units.values, cells),
      expectedUnits: (cells) => total(expectedUnits.values, cells),
      addPairs(name, cells, sums, counts) {
        const { pairSums, pairCounts } = column(name);
        for (const cell of cells) {
          for (let pair = 0; pair < size; pair++) {
            sums[pair] += pairSums.values[cell * size + pair];
            counts[pair] += pairCounts.values[cell * size + pair];
          }
        }
      },
    };
  }

  // This scope is for one series. Its "expected" is 1 for an expected forecast, 0 for an optional one,
  // and NaN where the model made none.
  function oneSeries(board, file, series) {
    const scores = (name, model) => Data.row(file[`score ${name}`], model, series);
    const scored = (name, model, cells) => {
      const values = scores(name, model);
      return cells.filter((cell) => !Number.isNaN(values[cell]));
    };
    const everyones = (name) => range(board.models.length).map((model) => scores(name, model));
    const expected = everyones("expected");
    return {
      count: (name, model, cells) => scored(name, model, cells).length,
      sum: (name, model, cells) => total(scores(name, model), scored(name, model, cells)),
      units: (cells) => cells.filter((cell) => expected.some((own) => own[cell] >= 0)).length,
      expectedUnits: (cells) => cells.filter((cell) => expected.some((own) => own[cell] === 1)).length,
      addPairs(name, cells, sums, counts) {
        const all = everyones(name);
        const compared = range(all.length).filter((model) => !all[model].includes(Infinity));
        for (const cell of cells) {
          const present = compared.filter((model) => !Number.isNaN(all[model][cell]));
          for (const own of present) {
            for (const rival of present) {
              sums[own * all.length + rival] += all[own][cell];
              counts[own * all.length + rival] += 1;
            }
          }
        }
      },
    };
  }

  function compare(board, scope, cells, name = board.metric) {
    const size = board.models.length;
    const [sums, counts] = [new Float64Array(size ** 2), new Float64Array(size ** 2)];
    scope.addPairs(name, cells, sums, counts);
    const shared = (own, rival) => counts[own * size + rival];
    const ratio = (own, rival) => {
      const [mine, theirs] = [sums[own * size + rival], sums[rival * size + own]];
      return shared(own, rival) ? quotient(mine, theirs) : NaN;
    };
    const skill = range(size).map((own) => {
      // A rival that scored exactly 0 is no yardstick.
      const ratios = range(size).map((rival) => ratio(own, rival)).filter(Number.isFinite);
      return Math.exp(ratios.reduce((sum, value) => sum + Math.log(value), 0) / ratios.length);
    });
    const yardstick = board.models.findIndex((card) => card.id === board.baseline);
    const baseline = skill[yardstick] ?? NaN;
    const hasBaseline = !Number.isNaN(baseline);
    const scale = hasBaseline ? baseline : 1;
    const isLinked = linked(size, shared, hasBaseline ? yardstick : -1);
    const relative = skill.map((value, model) => (isLinked.has(model) ? quotient(value, scale) : NaN));
    return { ratio, shared, hasBaseline, relative };
  }

  // The models that can be compared: those joined to the baseline by a chain of shared forecasts.
  // Without a baseline, the chain starts at the model with the most rivals.
  function linked(size, shared, baseline) {
    const rivals = range(size).map((own) => range(size).filter((rival) => shared(own, rival)));
    const most = Math.max(...rivals.map((own) => own.length));
    // A model with any forecast counts among its own rivals.
    const areAllApart = most < 2 && rivals.flat().length > 1;
    if (baseline < 0 && areAllApart) return new Set();
    const group = new Set([baseline < 0 ? rivals.findIndex((own) => own.length === most) : baseline]);
    // A loop over a Set also visits what is added to it on the way.
    for (const own of group) rivals[own].forEach((rival) => group.add(rival));
    return group;
  }

  // A row per model that has a scored forecast, ranked models first.
  function rows(board, scope, cells, relative) {
    // Where nothing is expected, as at an optional horizon, every unit counts.
    const [units, expected] = [scope.units(cells), scope.expectedUnits(cells)];
    const hasMae = board.metric !== "mae" && board.totals.columns.some((column) => column.name === "mae");
    const relativeMae = hasMae ? compare(board, scope, cells, "mae").relative : [];
    const found = board.models.map((card, model) => {
      const n = scope.count(board.metric, model, cells);
      const participation = expected ? scope.sum("expected", model, cells) / expected : n / units;
      const row = { model, id: card.id, n, participation, relative: relative[model] };
      row.relativeMae = relativeMae[model] ?? NaN;
      for (const { name } of board.totals.columns) {
        row[name] = scope.sum(name, model, cells) / scope.count(name, model, cells);
      }
      return row;
    }).filter((row) => row.n > 0);
    const ranked = found.filter((row) => row.participation >= board.rankedShare && !Number.isNaN(row.relative)
      && !board.models[row.model].leaks);
    for (const row of found) {
      const better = ranked.filter((other) => other.relative < row.relative * (1 - ROUNDING_ERROR));
      row.rank = ranked.includes(row) ? better.length + 1 : NaN;
    }
    return sorted(sorted(found, "relative", 1), "rank", 1);
  }

  // Empty values go last in either direction.
  function sorted(unsorted, key, direction) {
    return [...unsorted].sort(({ [key]: a }, { [key]: b }) => {
      if (typeof a === "string") return direction * a.localeCompare(b);
      if (Object.is(a, b)) return 0;
      if (Number.isNaN(a)) return 1;
      if (Number.isNaN(b)) return -1;
      return direction * (a - b);
    });
  }

  // For each series, the summed residual as a percentage of what was observed.
  function residuals(errors, observed, cells) {
    return range(errors.shape[0]).map((series) => {
      const [error, truth] = [Data.row(errors, series), Data.row(observed, series)];
      const scored = cells.filter((cell) => !Number.isNaN(error[cell]));
      const size = scored.reduce((sum, cell) => sum + Math.abs(truth[cell]), 0);
      const sum = total(error, scored);
      return { series, size, mean: sum / scored.length, percent: sum ? (100 * sum) / size : 0 };
    }).filter((residual) => !Number.isNaN(residual.mean));
  }

  return { summed, oneSeries, compare, rows, sorted, residuals };
})();
