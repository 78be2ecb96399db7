// Polls /status and fills the page. Whatever the daemon says goes in as text, never as markup.

import { CapsuleMap } from "./capsules.js";
import { Head } from "./head.js";

const POLL_MS = 80;
const $ = (selector, root = document) => root.querySelector(selector);
const signed = (value, digits = 0) =>
  (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");
const ms = (seconds) => `${(seconds * 1000).toFixed(1)} ms`;

// A token after the # never reaches a server or its logs.
if (location.hash.startsWith("#token=")) {
  sessionStorage.token = decodeURIComponent(location.hash.slice(7));
  history.replaceState(null, "", location.pathname);
}

function ask(route, body) {
  const headers = { Authorization: `Bearer ${sessionStorage.token ?? ""}` };
  const post = body && { method: "POST", body: JSON.stringify(body) };
  if (post) headers["Content-Type"] = "application/json";
  return fetch(route, { headers, signal: AbortSignal.timeout(3000), ...post });
}

class ListenerCard {
  constructor(name) {
    const card = $("#listener").content.firstElementChild.cloneNode(true);
    Object.assign(this, { name, card, wishes: null, sending: false, gainTouchedAt: -Infinity });
    $(".name", card).textContent = name;
    this.head = new Head($(".head", card), (pose) => this.send({ ypr_deg: pose }));
    $(".recenter", card).onclick = () => this.send({ recenter: true, ypr_deg: null });
    $(".mute", card).onclick = () => this.send({ mute: !this.status.mute });
    $(".gain", card).oninput = ({ target }) => {
      // A stray tap at the slider's far end must not be a blast.
      target.value = Math.min(Number(target.value), Math.max(this.status.gain_db, -60) + 6);
      this.gainTouchedAt = performance.now();
      this.send({ gain_db: Number(target.value) });
    };
    $("#listeners").append(card);
  }

  // One request at a time, so that they cannot overtake each other.
  async send(wish) {
    this.wishes = { ...this.wishes, ...wish };
    if (this.sending) return;
    this.sending = true;
    while (this.wishes) {
      const body = { listener: this.name, ...this.wishes };
      this.wishes = null;
      await ask("control", body).catch(() => {});
    }
    this.sending = false;
  }

  update(status) {
    const { card } = this;
    const meter = (name, share, text) => {
      $(`.bar.${name} i`, card).style.transform = `scaleX(${Math.min(Math.max(share, 0), 1)})`;
      $(`.${name}-db`, card).textContent = text;
    };
    this.status = status;
    this.head.follow(status.ypr_deg);
    const [yaw, pitch, roll] = this.head.pose.map((angle) => signed(angle));
    $(".angles", card).textContent = `yaw ${yaw}° · pitch ${pitch}° · roll ${roll}°`;
    $(".bank", card).textContent = status.bank;
    ["left", "right"].forEach((side, ear) => {
      const db = status.peak_db[ear];
      meter(side, 1 + db / 60, db > -120 ? `${signed(db)} dB` : "silent");
    });
    meter("limiter", status.limiter_db / -12, status.limiter_db ? `${signed(status.limiter_db, 1)} dB` : "idle");
    if (performance.now() - this.gainTouchedAt > 400) $(".gain", card).value = status.gain_db;
    $(".gain-db", card).textContent = `${signed(status.gain_db, 1)} dB`;
    $(".mute", card).setAttribute("aria-pressed", status.mute);
    $(".mute", card).textContent = status.mute ? "Muted" : "Mute";
  }
}

// rows: [label, text, is it bad?]. Unchanged text is left alone, so that it can be selected.
function list(root, rows) {
  const cells = rows.filter(Boolean).flatMap(([label, text, bad]) => [[label], [String(text), bad]]);
  while (root.children.length > cells.length) root.lastChild.remove();
  cells.forEach(([text, bad], index) => {
    const cell = root.children[index] ?? root.appendChild(document.createElement(index % 2 ? "dd" : "dt"));
    if (cell.textContent !== text) cell.textContent = text;
    cell.classList.toggle("bad", Boolean(bad));
  });
}

function showFacts({ audio, tracker, input, streams, recordings }) {
  const bridge = audio.bridge ?? input?.buffer;
  list($("#audio"), [
    ["Load", `${(100 * audio.load).toFixed(1)} %`, audio.load > 0.7],
    ["Late blocks", `${audio.late_blocks} of ${audio.blocks}`, audio.late_blocks],
    ["Xruns", audio.xruns, audio.xruns],
    ["Latency", ms(audio.latency_s)],
    bridge && ["Two clocks", `${signed(bridge.drift_ppm)} ppm, ${ms(bridge.delay_s)}, ${bridge.gaps} gaps`, !bridge.playing],
  ]);
  const rejected = Object.entries(tracker.rejected).map(([reason, count]) => `${count} ${reason}`);
  const silent = tracker.silent_s > 2 ? `silent for ${tracker.silent_s.toFixed(0)} s` : "";
  list($("#tracker"), [
    ["UDP port", tracker.port],
    ["Rate", silent || `${tracker.rate_hz.toFixed(0)} Hz`],
    ["Last address", tracker.last_address || "none yet"],
    ["Rejected", rejected.join(", ") || "none", rejected.length],
    tracker.last_rejected_address && ["Last rejected", tracker.last_rejected_address],
  ]);
  const row = (label, name, { state, error }, more = "") =>
    [label, `${name}: ${state}${more}${error ? ` (${error})` : ""}`, error];
  const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
  const file = (path) => (path.includes("://") ? path : path.split("/").pop());
  list($("#outputs"), [
    input && row("Input", file(input.source), input),
    ...streams.map((stream) => row("Stream", stream.url, stream)),
    !streams.length && ["Stream", "off"],
    ...recordings.map((each) => row("Recording", file(each.path), each, `, ${clock(each.duration_s)}`)),
    !recordings.length && ["Recording", "off"],
  ]);
}

const map = new CapsuleMap($("#map"));
let cards = [];

function show(status) {
  const { audio, capsules, listeners } = status;
  $("#device").textContent = status.reason || `${audio.backend} · ${audio.device} · ${audio.rate_hz} Hz · block ${audio.block}`;
  if (listeners.map((each) => each.name).join("/") !== cards.map((each) => each.name).join("/")) {
    $("#listeners").replaceChildren();
    cards = listeners.map((each) => new ListenerCard(each.name));
    $("main").classList.toggle("crowded", cards.length > 2);
  }
  cards.forEach((card, index) => card.update(listeners[index]));
  map.update(capsules);
  $("#array-name").textContent = capsules.array ?? "";
  const faults = Object.entries(capsules.faults).filter(([, numbers]) => numbers.length);
  $("#faults").textContent = faults.map(([kind, numbers]) => `${kind}: ${numbers.join(", ")}`).join(" · ") || "No faults";
  $("#faults").classList.toggle("bad", faults.length > 0);
  showFacts(status);
}

async function poll() {
  let state = "no answer from the daemon";
  let status = null;
  try {
    const response = await ask("status");
    $("#login").hidden = response.status !== 401;
    if (response.status === 401) state = sessionStorage.token ? "wrong token" : "locked";
    if (response.ok) status = await response.json();
  } catch {
    // The state says so.
  }
  setTimeout(poll, status && !document.hidden ? POLL_MS : 1000);
  $("#state").textContent = status?.state ?? state;
  $("#state").classList.toggle("running", status?.state === "running");
  document.body.classList.toggle("stale", !status);
  if (status) {
    $("main").hidden = false;
    show(status);
  }
}

$("#login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.token = $("#token").value.replace(/[^ -~]/g, "?").trim();
};
// With nothing in focus, the keys turn the first listener's head.
addEventListener("keydown", (event) => event.target === document.body && cards[0]?.head.press(event));
poll();
