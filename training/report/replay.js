"use strict";
(() => {
  const PACKING_OFFSET = 4096;
  const FRAME_MILLISECONDS = 90;
  const RING_SLOTS = 8;
  const MARGIN = 70;
  const CLOSED_COLOURS = [null, "#bdbdbd", "#404040"];
  const [OURS, EXOGENOUS, CONFLICTS, CONGESTED] = [0, 1, 2, 3];

  const byId = (id) => document.getElementById(id);
  const replays = JSON.parse(byId("replays").textContent);
  const slider = byId("slider");
  let timer = null;

  function unpack(text) {
    const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    const view = new DataView(bytes.buffer);
    const number = (at) => view.getUint16(at, true) - PACKING_OFFSET;
    return Array.from({ length: bytes.length / 4 }, (_, at) => [number(4 * at), number(4 * at + 2)]);
  }

  function offer(select, items, chosen) {
    select.replaceChildren(...items.map((item, index) => new Option(item.name, index)));
    select.value = Math.min(chosen, items.length - 1);
  }

  function drawPane(side, replay, slot) {
    const frames = replay.policies[byId(side + "-policy").value].frames;
    const canvas = byId(side);
    const pen = canvas.getContext("2d");
    const size = replay.zoneSize;
    const [levels, streams] = [replay.closed.length, replay.closed[0].length];
    const zone = (canvas.width - 2 * MARGIN) / Math.max(levels, streams);
    canvas.height = levels * zone + 2 * MARGIN; // This also clears it.
    const [left, bottom] = [(canvas.width - streams * zone) / 2, canvas.height - MARGIN];
    const place = ([x, y]) => [left + (x / size + streams / 2) * zone, bottom - (y / size + 0.5) * zone];
    const box = (row, column) => [left + column * zone, bottom - (row + 1) * zone, zone, zone];
    const circle = (cell, radius) => {
      pen.beginPath();
      pen.arc(...place(cell), radius, 0, 2 * Math.PI);
    };

    pen.fillStyle = "rgba(230, 159, 0, 0.22)";
    unpack(frames[slot][CONGESTED]).forEach(([row, column]) => pen.fillRect(...box(row, column)));
    pen.strokeStyle = "#ddd";
    pen.lineWidth = 1.5;
    replay.closed.forEach((kinds, row) => kinds.forEach((kind, column) => {
      if (kind) {
        pen.fillStyle = CLOSED_COLOURS[kind];
        pen.fillRect(...box(row, column));
      }
      pen.strokeRect(...box(row, column));
    }));

    const metres = (zones) => Math.round(zones * size * replay.cellMetres) + " m";
    pen.fillStyle = "#595959";
    pen.font = "24px system-ui, sans-serif";
    pen.textAlign = "center";
    pen.fillText(metres(streams) + " across, " + metres(levels) + " along", canvas.width / 2, bottom + 40);

    pen.fillStyle = "#0072b2";
    for (const cell of unpack(frames[slot][OURS])) {
      circle(cell, 6);
      pen.fill();
    }
    pen.fillStyle = "#009e73";
    for (const [x, y] of unpack(frames[slot][EXOGENOUS]).map(place)) pen.fillRect(x - 6, y - 6, 12, 12);

    let marked = 0;
    pen.strokeStyle = pen.fillStyle = "#d55e00";
    pen.lineWidth = 4;
    pen.font = "34px system-ui, sans-serif";
    pen.textBaseline = "middle";
    for (let then = 0; then <= slot; then++) {
      for (const cell of unpack(frames[then][CONFLICTS])) {
        marked += 1;
        if (slot - then < RING_SLOTS) {
          circle(cell, 18);
          pen.stroke();
        } else {
          pen.fillText("×", ...place(cell));
        }
      }
    }
    byId(side + "-tally").textContent = marked + " marked so far";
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
