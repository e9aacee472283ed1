"use strict";
(() => {
  const SIDE = 4095;
  const PILOTED = 128;
  const FRAME_MILLISECONDS = 90;
  const RING_SLOTS = 8;
  const MARGIN = 70;
  const [OURS, EXOGENOUS, CONFLICTS, CONGESTED] = [0, 1, 2, 3];

  const byId = (id) => document.getElementById(id);
  const replays = JSON.parse(byId("replays").textContent);
  const slider = byId("slider");
  let timer = null;

  function unpack(text) {
    const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    const view = new DataView(bytes.buffer);
    return Array.from({ length: bytes.length / 4 }, (_, at) => {
      const mark = view.getUint32(4 * at, true);
      return [mark >>> 20, (mark >>> 8) & SIDE, mark & 255];
    });
  }

  function offer(select, items, chosen) {
    select.replaceChildren(...items.map((item, index) => new Option(item.name, index)));
    select.value = Math.min(chosen, items.length - 1);
  }

  // A cleared canvas, with ways to draw a replay's marks on it.
  function paneOn(canvas, replay) {
    const pen = canvas.getContext("2d");
    const scale = (canvas.width - 2 * MARGIN) / SIDE;
    canvas.height = replay.size[1] * scale + 2 * MARGIN; // This also clears it.
    const [left, bottom] = [(canvas.width - replay.size[0] * scale) / 2, canvas.height - MARGIN];
    const place = ([x, y]) => [left + x * scale, bottom - y * scale];
    const trace = (points) => {
      pen.beginPath();
      points.forEach((point) => pen.lineTo(...point));
    };
    const circle = (mark, radius) => {
      pen.beginPath();
      pen.arc(...place(mark), radius, 0, 2 * Math.PI);
    };
    const square = (mark, side, quarterTurns = 0) => {
      const [[x, y], reach] = [place(mark), side / Math.SQRT2];
      const angles = [0, 1, 2, 3].map((corner) => ((corner + 0.5 + quarterTurns) * Math.PI) / 2);
      trace(angles.map((angle) => [x + reach * Math.cos(angle), y + reach * Math.sin(angle)]));
      pen.closePath();
    };
    const zone = replay.zone * scale;
    return { pen, place, trace, circle, square, zone, dot: Math.min(Math.max(zone / 8, 2.5), 6) };
  }

  function drawGround({ pen, place, trace, square, zone }, replay, congested) {
    for (const [colour, zones] of [["rgba(230, 159, 0, 0.2)", congested], ...replay.closed]) {
      pen.fillStyle = colour;
      for (const mark of unpack(zones)) {
        square(mark, zone, mark[2] / 256);
        pen.fill();
      }
    }
    pen.save();
    pen.lineWidth = 1.5;
    for (const [points, colour, opacity, dashed] of replay.lines) {
      [pen.strokeStyle, pen.globalAlpha] = [colour, Math.min(opacity, 0.8)];
      pen.setLineDash(dashed ? [8, 6] : []);
      trace(unpack(points).map(place));
      pen.stroke();
    }
    pen.restore();
  }

  function drawTraffic({ pen, circle, square, dot }, replay, frame) {
    pen.strokeStyle = "black";
    pen.lineWidth = dot / 3;
    for (const mark of unpack(frame[OURS])) {
      const piloted = mark[2] >= PILOTED;
      pen.fillStyle = replay.colours[mark[2] % PILOTED];
      if (piloted) square(mark, 2.2 * dot, 0.5);
      else circle(mark, dot);
      pen.fill();
      if (piloted) pen.stroke();
    }
    pen.fillStyle = "#009e73";
    for (const mark of unpack(frame[EXOGENOUS])) {
      square(mark, 2 * dot);
      pen.fill();
    }
  }

  // Returns how many there are.
  function drawConflicts({ pen, place, circle, dot }, frames, slot) {
    let marked = 0;
    pen.strokeStyle = pen.fillStyle = "#d55e00";
    pen.lineWidth = dot / 1.5;
    pen.font = 5.5 * dot + "px system-ui, sans-serif";
    for (let then = 0; then <= slot; then++) {
      for (const mark of unpack(frames[then][CONFLICTS])) {
        marked += 1;
        if (slot - then < RING_SLOTS) {
          circle(mark, 3 * dot);
          pen.stroke();
        } else {
          pen.fillText("×", ...place(mark));
        }
      }
    }
    return marked;
  }

  function drawWords({ pen, place }, replay) {
    const size = replay.labels.length > 6 ? 16 : 22;
    pen.font = size + "px system-ui, sans-serif";
    for (const [name, end, [east, north], colour] of replay.labels) {
      const [[x, y], reach] = [place(end), pen.measureText(name).width / 2 + 5];
      const middle = [x + east * (reach + 10), y - north * 24];
      middle[0] = Math.min(Math.max(middle[0], reach), pen.canvas.width - reach);
      pen.fillStyle = colour;
      pen.fillRect(middle[0] - reach, middle[1] - 0.7 * size, 2 * reach, 1.3 * size);
      pen.fillStyle = "white";
      pen.fillText(name, ...middle);
    }
    pen.fillStyle = "#595959";
    pen.font = "24px system-ui, sans-serif";
    pen.fillText(replay.caption, pen.canvas.width / 2, pen.canvas.height - MARGIN / 2);
  }

  function drawPane(side, replay, slot) {
    const frames = replay.policies[byId(side + "-policy").value].frames;
    const pane = paneOn(byId(side), replay);
    [pane.pen.textAlign, pane.pen.textBaseline] = ["center", "middle"];
    drawGround(pane, replay, frames[slot][CONGESTED]);
    drawTraffic(pane, replay, frames[slot]);
    byId(side + "-tally").textContent = drawConflicts(pane, frames, slot) + " marked so far";
    drawWords(pane, replay);
  }

  function draw() {
    const replay = replays[byId("scenario").value];
    const slot = Number(slider.value);
    const elapsed = replay.start + slot;
    byId("clock").textContent = "slot " + elapsed + ", " + Math.round(elapsed * replay.slotSeconds) + " s";
    drawPane("left", replay, slot);
    drawPane("right", replay, slot);
  }

  function chooseScenario() {
    slider.max = replays[byId("scenario").value].policies[0].frames.length - 1;
    draw();
  }

  function togglePlay() {
    if (timer === null) {
      timer = setInterval(() => {
        slider.value = (Number(slider.value) + 1) % (Number(slider.max) + 1);
        draw();
      }, FRAME_MILLISECONDS);
    } else {
      clearInterval(timer);
      timer = null;
    }
    byId("play").textContent = timer === null ? "Play" : "Pause";
  }

  offer(byId("scenario"), replays, 0);
  offer(byId("left-policy"), replays[0].policies, 0);
  offer(byId("right-policy"), replays[0].policies, 1);
  byId("scenario").addEventListener("change", chooseScenario);
  byId("play").addEventListener("click", togglePlay);
  for (const id of ["slider", "left-policy", "right-policy"]) byId(id).addEventListener("input", draw);
  chooseScenario();
  slider.value = slider.max / 2;
  draw();
})();
