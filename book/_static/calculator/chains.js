// The steady state of a queue with a waiting room and redials. The mean handling time is 1.
//
// A queue is {servers, load, places, patience, again, retrial}: see WaitingRoomQueue in the package.
// A steady state is {first, time, orbit}. With first + i callers present, time[i] is the
// probability, and orbit[i] is the sum of that probability times the number in orbit.
//
// The worker is made from this function's text, so it may use nothing from outside.
function chains() {
  const MOST_LINE = 5e6; // states, with no redials
  const MOST_VISITS = 5e8; // states in one pass, with no waiting room
  const MOST_BOX = 5e5; // states, with both
  const MOST_SERIES = 5e6; // callers present times the square of the terms
  const TERMS = [4, 6, 9, 12, 16, 21, 28];
  const RARE = 1e-6; // a measure below this is held to the same absolute error as one of this size

  const refuseAbove = (size, limit) => {
    if (size <= limit) return;
    throw new RangeError(
      "This system is too large for the page: its waiting line or its orbit is very long. " +
        "Add servers, or use the package, whose limits are higher.",
    );
  };
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const waiting = (queue, present) => Math.max(present - queue.servers, 0);
  const busy = (queue, present) => Math.min(present, queue.servers);

  function normalized(first, time, orbit) {
    const total = sum(time);
    if (!(total > 0 && total < Infinity)) {
      throw new RangeError("The times lie too far apart to compute with. Check their units.");
    }
    return { first, time: time.map((p) => p / total), orbit: orbit.map((p) => p / total) };
  }

  // With no redials it is a birth-death chain. Each weight is a product of ratios from the mode.
  function line(queue, load) {
    const { servers, places, patience } = queue;
    const leaving = (present) => busy(queue, present) + patience * waiting(queue, present);
    const surplus = load > servers ? Math.min((load - servers) / patience, places) : 0;
    refuseAbove(surplus, MOST_LINE);
    const mode = Math.floor(Math.min(load, servers) + surplus);
    const [below, above] = [[], [1]];
    for (let n = mode, weight = 1; n > 0 && weight > 1e-30; n--) {
      refuseAbove(below.push((weight *= leaving(n) / load)), MOST_LINE);
    }
    for (let n = mode, weight = 1; n < servers + places && weight > 1e-30; n++) {
      refuseAbove(above.push((weight *= load / leaving(n + 1))), MOST_LINE);
    }
    const time = Float64Array.from(below.reverse().concat(above));
    return normalized(mode - below.length, time, new Float64Array(time.length));
  }

  // A first guess: slow redials are just more Poisson traffic.
  function slowRedials(queue) {
    const { load, again, retrial } = queue;
    const isEnough = (total) => {
      const { first, time } = line(queue, total);
      const served = sum(time.map((p, i) => p * busy(queue, first + i)));
      return total - again * (total - served) >= load;
    };
    let [low, high] = [load, 1.05 * load];
    while (!isEnough(high)) [low, high] = [high, 2 * high - load];
    while (high - low > 1e-3 * (high - load) && high - low > 1e-9 * load) {
      const middle = (low + high) / 2;
      [low, high] = isEnough(middle) ? [low, middle] : [middle, high];
    }
    const { first, time } = line(queue, low);
    return { first, time, orbit: time.map((p) => (p * (low - load)) / retrial) };
  }

  // The probability of the states from which an attempt can fail.
  const failing = ({ servers, places, patience }, { first, time }) =>
    sum(time.subarray(Math.max(servers + (patience && places ? 1 : places) - first, 0)));

  // No waiting room: the recursion of "One recursion", down from level `top`. A level is solved
  // only from C down to where about exp(-depth) of it is left.
  function pass({ servers, load, again, retrial }, top, rim, depth) {
    const [x, f, pivot, time, orbit] = Array.from(
      { length: 5 },
      () => new Float64Array(servers + 1),
    );
    let [anchor, total, atTop, atEdge, visits, above] = [1, 0, 0, 0, 0, 0];
    for (let m = top; m >= 0; m--) {
      const [t, feed] = [m * retrial, (m + 1) * retrial];
      const bulk = Math.max(Math.min(servers, load + t), 1);
      const tilt = Math.log(Math.max((load + t) / bulk, 1));
      const reach = (2 * depth) / (tilt + Math.sqrt(tilt ** 2 + (2 * depth) / bulk));
      const low = Math.max(Math.floor(bulk - reach) - 2, 0);
      refuseAbove((visits += servers - low + 16), MOST_VISITS);
      for (let k = low, e = 0, inflow = 0, inverse = 0; k < servers; k++) {
        e = t + k * e * inverse;
        f[k] = inflow = (k > low ? feed * x[k - 1] : 0) + load * inflow * inverse;
        pivot[k] = inverse = 1 / (load + e);
      }
      let [value, free] = [(x[servers] = anchor), 0];
      time[servers] += anchor;
      orbit[servers] += m * anchor;
      for (let k = servers - 1; k >= low; k--) {
        x[k] = value = (f[k] + (k + 1) * value) * pivot[k];
        free += value;
        time[k] += value;
        orbit[k] += m * value;
      }
      const mass = free + anchor;
      total += mass;
      atTop += m > top - rim ? mass : 0;
      atEdge += low ? value : 0;
      if (mass < above && m * mass < 1e-20 * total) break;
      [above, anchor] = [mass, (t * (free + (1 - again) * anchor)) / (load * again)];
      if (anchor > 1e100) {
        for (const values of [x, time, orbit]) values.forEach((p, k) => (values[k] = p / anchor));
        [total, atTop, atEdge, above, anchor] = [total, atTop, atEdge, above, anchor].map(
          (p) => p / anchor,
        );
      }
    }
    return { state: normalized(0, time, orbit), atTop: atTop / total, atEdge: atEdge / total };
  }

  function withoutRoom(queue, guess, tolerance) {
    const mean = sum(guess.orbit);
    let depth = 10 - Math.log(tolerance);
    let spread = Math.sqrt(5 * depth * mean) + depth;
    for (;;) {
      refuseAbove(16 * spread, MOST_VISITS);
      const { state, atTop, atEdge } = pass(queue, Math.ceil(mean + spread), spread / 20, depth);
      const allowed = tolerance * Math.max(state.time.at(-1), RARE);
      if (atTop > allowed) spread *= 2;
      else if (atEdge > allowed) depth *= 1.5;
      else return state;
    }
  }

  // The GTH algorithm of "Your own model" on a box of states (present, orbit), by nested
  // dissection. A move that would leave the box ends at its edge. Returns the weights by state.
  function eliminate(queue, [[n0, n1], [m0, m1]]) {
    const { servers, load, places, patience, again, retrial } = queue;
    const height = m1 - m0 + 1;
    const at = (n, m) =>
      (Math.min(Math.max(n, n0), n1) - n0) * height + Math.min(Math.max(m, m0), m1) - m0;
    const moves = (state, add) => {
      const [n, m] = [n0 + Math.floor(state / height), m0 + (state % height)];
      const [hangUps, isFull] = [patience * waiting(queue, n), n === servers + places];
      add(at(n - 1, m), busy(queue, n) + hangUps * (1 - again));
      add(at(n - 1, m + 1), hangUps * again);
      add(isFull ? at(n, m + 1) : at(n + 1, m), load * (isFull ? again : 1));
      add(at(n + 1, m - 1), m * retrial * (isFull ? 1 - again : 1));
    };
    // The last of a list is the one removed last. It should not be too unlikely.
    const states = (a0, a1, b0, b1) => {
      const found = [];
      for (let m = Math.min(b1, m1); m >= Math.max(b0, m0); m--) {
        for (let n = Math.max(a0, n0); n <= Math.min(a1, n1); n++) found.push(at(n, m));
      }
      return found;
    };
    const place = new Int32Array((n1 - n0 + 1) * height).fill(-1);
    const removed = [];

    // Remove a rectangle's two halves, then the line between them. Rates among its ring remain.
    function remove(a0, a1, b0, b1) {
      const [a, b] = [(a0 + a1) >> 1, (b0 + b1) >> 1];
      let [own, halves] = [[a0, a1, b0, b1], []];
      if ((a1 - a0 + 1) * (b1 - b0 + 1) > 16) {
        [own, ...halves] =
          a1 - a0 > b1 - b0
            ? [
                [a, a, b0, b1],
                [a0, a - 1, b0, b1],
                [a + 1, a1, b0, b1],
              ]
            : [
                [a0, a1, b, b],
                [a0, a1, b0, b - 1],
                [a0, a1, b + 1, b1],
              ];
      }
      const parts = halves.map((half) => remove(...half));
      const ring = states(a0 - 1, a0 - 1, b0, b1 + 1).concat(
        states(a1 + 1, a1 + 1, b0 - 1, b1),
        states(a0, a1, b0 - 1, b0 - 1),
        states(a0, a1, b1 + 1, b1 + 1),
      );
      const all = states(...own).concat(ring);
      const [size, count] = [all.length, all.length - ring.length];
      const rates = new Float64Array(size * size);
      all.forEach((state, i) => (place[state] = i));
      all.forEach((state, i) =>
        moves(state, (target, rate) => {
          const j = place[target];
          if (j >= 0 && (i < count || j < count)) rates[i * size + j] += rate;
        }),
      );
      for (const part of parts)
        addRing(
          rates,
          size,
          part.ring.map((state) => place[state]),
          part,
        );
      for (const state of all) place[state] = -1;
      removed.push({ all, shares: censor(rates, size, Math.min(count, size - 1)) });
      return { ring, rates, size };
    }

    remove(n0, n1, m0, m1);
    const weights = new Float64Array(place.length);
    weights[removed.at(-1).all.at(-1)] = 1;
    for (const { all, shares } of removed.reverse()) {
      for (let size = all.length, p = shares.length / size - 1; p >= 0; p--) {
        for (let i = p + 1; i < size; i++)
          weights[all[p]] += weights[all[i]] * shares[p * size + i];
      }
    }
    return weights;
  }

  function addRing(rates, size, places, part) {
    const skip = part.size - places.length;
    for (let i = 0; i < places.length; i++) {
      const [to, from] = [places[i] * size, (skip + i) * part.size + skip];
      for (let j = 0; j < places.length; j++) rates[to + places[j]] += part.rates[from + j];
    }
  }

  // Remove the first `count` states. Returns the rate into each over the rate out of it.
  // The later rows are updated for four removals at once, which takes far fewer stores.
  function censor(rates, size, count) {
    const shares = new Float64Array(count * size);
    for (let first = 0, end; first < count; first = end) {
      end = first + (first + 4 <= count ? 4 : 1);
      const isBlock = end > first + 1;
      for (let p = first; p < end; p++) {
        const pivot = p * size;
        let out = 0;
        for (let j = p + 1; j < size; j++) out += rates[pivot + j];
        for (let i = p + 1; i < size; i++) {
          const row = i * size;
          const share = rates[row + p] / out;
          if (share < 1e-150) continue;
          shares[pivot + i] = share;
          const stop = isBlock && i >= end ? end : size;
          for (let j = p + 1; j < stop; j++) rates[row + j] += share * rates[pivot + j];
        }
      }
      const a = first * size,
        b = a + size,
        c = b + size,
        d = c + size;
      for (let i = end; isBlock && i < size; i++) {
        const row = i * size,
          w = shares[a + i],
          x = shares[b + i],
          y = shares[c + i],
          z = shares[d + i];
        if (w + x + y + z === 0) continue;
        for (let j = end; j < size; j++) {
          rates[row + j] +=
            w * rates[a + j] + x * rates[b + j] + y * rates[c + j] + z * rates[d + j];
        }
      }
    }
    return shares;
  }

  // How much further one end must go for its outermost twentieth to hold no more than `allowed`.
  function shortfall(fromTheEnd, allowed) {
    const rim = Math.ceil(fromTheEnd.length / 20);
    const [outer, next, inner] = [0, 1, 2].map((i) =>
      sum(fromTheEnd.slice(i * rim, i * rim + rim)),
    );
    if (outer <= allowed) return 0;
    const rims = next < inner ? Math.log(allowed / outer) / Math.log(next / inner) : Infinity;
    return Math.ceil(Math.min((rims + 0.5) * rim, fromTheEnd.length + 8));
  }

  // Solve equations whose unknowns lie within `reach` of their own number, with partial pivoting.
  // `fill` gets a function that adds to the coefficient of unknown j in equation i.
  function solveBanded(reach, right, fill) {
    const [size, stride] = [right.length, 3 * reach];
    const a = new Float64Array(size * (stride + 1));
    const row = (i) => i * stride + reach;
    fill((i, j, value) => (a[row(i) + j] += value));
    for (let p = 0; p < size; p++) {
      const [below, end] = [Math.min(p + reach, size - 1), Math.min(p + 2 * reach, size - 1)];
      let best = p;
      for (let i = p + 1; i <= below; i++) {
        if (Math.abs(a[row(i) + p]) > Math.abs(a[row(best) + p])) best = i;
      }
      const pivot = row(p);
      for (let j = p, other = row(best); best > p && j <= end; j++) {
        const held = a[pivot + j];
        a[pivot + j] = a[other + j];
        a[other + j] = held;
      }
      [right[p], right[best]] = [right[best], right[p]];
      for (let i = p + 1; i <= below; i++) {
        const own = row(i);
        const share = a[own + p] / a[pivot + p];
        for (let j = p + 1; share && j <= end; j++) a[own + j] -= share * a[pivot + j];
        right[i] -= share * right[p];
      }
    }
    for (let i = size - 1; i >= 0; i--) {
      const end = Math.min(i + 2 * reach, size - 1);
      for (let j = i + 1; j <= end; j++) right[i] -= a[row(i) + j] * right[j];
      right[i] /= a[row(i) + i];
    }
    return right;
  }

  // The first terms of the series of "Staffing a day", about the mean orbit `centre`, for `low` to
  // `high` callers present. `likely` is a likely number of them.
  function series(queue, [low, high], likely, centre, terms) {
    const { servers, load, places, patience, again, retrial } = queue;
    const rate = load + retrial * centre;
    const ratio = (k) => 3 * Math.sqrt((1 + centre + Math.sqrt(servers)) / k); // of term k's scale
    const at = (n, k) => (n - low) * terms + k;
    const right = new Float64Array(at(high + 1, 0));
    right[at(likely, 0)] = -rate;
    const c = solveBanded(terms, right, (add) => {
      add(at(likely, 0), at(likely, 0), -rate); // with the source above, this fixes the scale
      for (let n = low; n <= high; n++) {
        const hangUps = patience * waiting(queue, n);
        const returning = n === servers + places ? again : 0;
        for (let k = 0; k < terms; k++) {
          const [j, hasNext] = [at(n, k), k + 1 < terms];
          const move = (from, to, value) => {
            add(from, j, -value);
            add(to, j, value);
          };
          add(j, j, -retrial * k * (1 - returning));
          if (hasNext) add(j + 1, j, (returning * rate - retrial * centre) / ratio(k + 1));
          if (n < high) move(j, j + terms, rate);
          if (n < high && k) move(j - 1, j - 1 + terms, retrial * k * ratio(k));
          if (n > low) move(j, j - terms, busy(queue, n) + hangUps);
          if (n > low && hasNext) add(j - terms + 1, j, (again * hangUps) / ratio(k + 1));
        }
      }
    });
    const time = Float64Array.from({ length: high - low + 1 }, (_, i) => c[i * terms]);
    const orbit = time.map((p, i) => centre * p + ratio(1) * c[i * terms + 1]);
    const total = sum(time);
    return { first: low, time: time.map((p) => p / total), orbit: orbit.map((p) => p / total) };
  }

  // The error of the last of three states on one window, as the package's `settled_error` judges.
  function seriesError(queue, states) {
    if (states.length < 3) return Infinity;
    const figures = (state) => [
      Math.max(failing(queue, state), RARE),
      Math.max(state.time.at(-1), RARE),
      sum(state.orbit),
    ];
    const change = (a, b) => {
      const [before, after] = [a, b].map(figures);
      const distance = sum(a.time.map((p, i) => Math.abs(p - b.time[i])));
      return Math.max(distance, ...after.map((value, i) => Math.abs(before[i] / value - 1)));
    };
    const [earlier, last] = [change(states.at(-3), states.at(-2)), change(...states.slice(-2))];
    let margin = 1000;
    if (last <= earlier / 10) margin = 10;
    else if (last <= earlier / 2 || last < 1e-11) margin = 30;
    return Math.max(margin * last, earlier > 1e-7 ? earlier : earlier / 10);
  }

  // Add terms and widen the window until the state settles. Returns null if it does not.
  function bySeries(queue, guess, tolerance) {
    const capacity = queue.servers + queue.places;
    const rare = (tolerance * Math.max(failing(queue, guess), RARE)) / 1e4;
    const peak = guess.time.reduce((most, p) => Math.max(most, p));
    const likely = guess.first + guess.time.indexOf(peak);
    let low = guess.first + guess.time.findIndex((p) => p > tolerance / 1e6);
    let high = Math.max(guess.first + guess.time.findLastIndex((p) => p > rare), queue.servers) + 4;
    let [mean, states] = [sum(guess.orbit), []];
    for (let tries = 0; tries < 24 && states.length < TERMS.length; tries++) {
      [low, high] = [Math.max(low, 0), queue.patience ? Math.min(high, capacity) : capacity];
      const terms = TERMS[states.length];
      if ((high - low) * terms ** 2 > MOST_SERIES) break;
      const centre = mean + (-1) ** tries * 0.1 * Math.min(mean, Math.sqrt(mean));
      const state = series(queue, [low, high], likely, centre, terms);
      const found = sum(state.orbit);
      if (found > 0 && found < 4 * mean + 4) mean = found;
      const error = seriesError(queue, (states = [...states, state]));
      if (!(error <= Math.max(tolerance, 1e-2))) continue;
      const rim = 2 + Math.floor((high - low) / 30);
      const free = sum(state.time.subarray(0, Math.max(queue.servers - low, 0)));
      const below = tolerance * Math.max(free, Math.sqrt(RARE));
      const above = tolerance * Math.max(capacity < Infinity ? 0 : failing(queue, state), RARE);
      const isLowCut = low > 0 && Math.abs(sum(state.time.subarray(0, rim))) > below;
      const isHighCut = high < capacity && Math.abs(sum(state.time.subarray(-rim))) > above;
      if (isLowCut || isHighCut) {
        [low, high, states] = [low - 8 * rim * isLowCut, high + 8 * rim * isHighCut, []];
      } else if (error <= tolerance) {
        const clipped = (values) => values.map((p) => Math.max(p, 0));
        return normalized(low, clipped(state.time), clipped(state.orbit));
      }
    }
    return null;
  }

  function withRoom(queue, guess, tolerance) {
    const [capacity, mean] = [queue.servers + queue.places, sum(guess.orbit)];
    const rare = tolerance * Math.max(failing(queue, guess), RARE);
    const reach = Math.sqrt(-5 * Math.log(tolerance) * mean);
    const last = guess.first + guess.time.findLastIndex((p) => p > rare / 1e4) + 4;
    let present = [guess.first + guess.time.findIndex((p) => p > tolerance / 1e4) - 2, last];
    const bursts = 1 + queue.again; // redials feed on themselves, which widens the orbit
    const above = bursts * reach - bursts ** 2 * Math.log(tolerance);
    let orbit = [mean - bursts * reach, mean + above].map(Math.round);
    for (let isFirst = true; ;) {
      const top = queue.patience
        ? Math.min(Math.max(present[1], queue.servers + 4), capacity)
        : capacity;
      [present, orbit] = [
        [Math.max(present[0], 0), top],
        [Math.max(orbit[0], 0), orbit[1]],
      ];
      const [width, height] = [present, orbit].map(([low, high]) => high - low + 1);
      refuseAbove(width * height, MOST_BOX);
      const [time, moment, levels] = [width, width, height].map((size) => new Float64Array(size));
      eliminate(queue, [present, orbit]).forEach((weight, state) => {
        const [i, j] = [Math.floor(state / height), state % height];
        time[i] += weight;
        moment[i] += weight * (orbit[0] + j);
        levels[j] += weight;
      });
      if (!(sum(time) < 1e250) && isFirst && height > 2) {
        orbit[1] -= height >> 1; // the first guess reaches levels too unlikely for a double
        continue;
      }
      isFirst = false;
      const state = normalized(present[0], time, moment);
      const full = capacity === Infinity ? 1 : top === capacity ? state.time.at(-1) : 0;
      const allowed = tolerance * sum(time);
      const strict = allowed * Math.max(Math.min(failing(queue, state), full), RARE);
      const free = sum(state.time.subarray(0, Math.max(queue.servers - present[0], 0)));
      const below = allowed * Math.max(free, Math.sqrt(RARE));
      const more = [
        present[0] && shortfall(time, below),
        top < capacity ? shortfall(time.reverse(), strict) : 0,
        orbit[0] && shortfall(levels, below),
        shortfall(levels.reverse(), strict),
      ];
      if (!more.some(Boolean)) return state;
      const isTooMuch = (width + more[0] + more[1]) * (height + more[2] + more[3]) > MOST_BOX;
      const [left, right, down, up] = more.map((steps) => Math.ceil(isTooMuch ? steps / 2 : steps));
      [present, orbit] = [
        [present[0] - left, top + right],
        [orbit[0] - down, orbit[1] + up],
      ];
    }
  }

  // The queue must be stable. With no tolerance, the answer is only the first guess.
  return function steadyState(queue, tolerance) {
    const plain = line(queue, queue.load);
    if (!queue.again || failing(queue, plain) < 1e-25) return plain;
    const guess = slowRedials(queue);
    if (!tolerance) return guess;
    // Where few leave unserved, the little that an edge loses is magnified.
    const strict = tolerance * (1.01 - queue.again);
    if (!queue.places) return withoutRoom(queue, guess, strict);
    return bySeries(queue, guess, strict) ?? withRoom(queue, guess, strict);
  };
}
