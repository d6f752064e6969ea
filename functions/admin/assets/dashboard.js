// What the pages cannot do without a script: copying, live updates and a shortcut to the search box.

/** Every refresh is billed, so a tab that was left open stops asking. */
const IDLE_AFTER_MS = 30 * 60 * 1000;

const byId = (id) => document.getElementById(id);

document.documentElement.classList.add("has-script");

let toastTimer;

function announce(text) {
  const announcer = byId("announcer");
  announcer.textContent = text;
  announcer.className = "toast";
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (announcer.className = "unseen"), 2000);
}

async function copy(text, confirmation) {
  try {
    await navigator.clipboard.writeText(text);
    announce(confirmation);
  } catch {
    announce("The browser did not allow copying. Select the text instead.");
  }
}

function copyPath(field) {
  return copy(field.dataset.path, `Copied the path ${field.dataset.path}`);
}

/** The payload is one tab stop, since it may have thousands of fields. The arrow keys move within it. */
function moveInPayload(from, step) {
  const fields = [...byId("payload").querySelectorAll("[data-path]")];
  const next = fields[fields.indexOf(from) + step];
  if (next) {
    next.tabIndex = -1;
    next.focus();
  }
  return Boolean(next);
}

let paused = false;
let lastActive = Date.now();
/** Each live part as the server last gave it, before anything in it was opened. */
const served = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));

function showLive(isLive, label) {
  const live = byId("live");
  if (live) {
    live.setAttribute("aria-pressed", String(isLive));
    live.textContent = label;
  }
}

function pause(on) {
  paused = on;
  showLive(!on, on ? "Paused" : "Live");
}

/** What a control is known by when its part has been replaced. */
const identify = (control) => control.getAttribute("href") ?? `${control.parentElement.id} ${control.textContent}`;

/** Replaces a part, and keeps what the reader had opened, focused or selected in it. */
function replace(part, fresh) {
  const selection = getSelection();
  if (served.get(part.id) === fresh.innerHTML || (!selection.isCollapsed && selection.containsNode(part, true))) {
    return;
  }
  served.set(part.id, fresh.innerHTML);
  const focused = part.contains(document.activeElement) ? identify(document.activeElement) : null;
  const opened = new Set([...part.querySelectorAll("details[open]")].map((details) => details.id));
  part.replaceChildren(...fresh.childNodes);
  for (const details of part.querySelectorAll("details")) {
    details.open = opened.has(details.id);
  }
  const controls = [...part.querySelectorAll("a, button, summary, pre")];
  controls.find((control) => identify(control) === focused)?.focus({ preventScroll: true });
}

async function refresh() {
  const answer = await fetch(location.href);
  if (answer.status === 401) {
    location.reload();
  }
  if (!answer.ok) {
    throw new Error(`the server answered ${answer.status}`);
  }
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    if (fresh) {
      replace(part, fresh);
    }
  }
}

/** An event's page loses its switch once the event is finished, which ends this. */
async function stayLive() {
  while (byId("live")) {
    await new Promise((resolve) => setTimeout(resolve, byId("live").dataset.every * 1000));
    if (document.hidden || paused) {
      continue;
    }
    if (Date.now() - lastActive > IDLE_AFTER_MS) {
      showLive(false, "Idle");
      continue;
    }
    await refresh().then(
      () => pause(paused),
      () => showLive(false, "Offline"),
    );
  }
}

document.addEventListener("click", ({ target }) => {
  const source = target.closest("[data-copy]")?.dataset.copy;
  if (source) {
    copy(byId(source).textContent, "Copied");
  } else if (target.matches("[data-path]") && getSelection().isCollapsed) {
    copyPath(target);
  } else if (target.id === "live") {
    pause(!paused);
  }
});

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey) {
    return;
  }
  if (key === "/" && byId("search") && !target.matches("input, select, textarea")) {
    event.preventDefault();
    byId("search").focus();
  } else if (key === "Enter" && target.matches("[data-path]")) {
    copyPath(target);
  } else if ((key === "ArrowDown" || key === "ArrowUp") && target.closest("#payload")) {
    if (moveInPayload(target, key === "ArrowDown" ? 1 : -1)) {
      event.preventDefault();
    }
  }
});

for (const type of ["pointermove", "pointerdown", "keydown", "visibilitychange"]) {
  document.addEventListener(type, () => (lastActive = Date.now()));
}

// A notice is for one showing, and not for a reload or a link that is passed on.
const url = new URL(location.href);
if (url.searchParams.has("done")) {
  url.searchParams.delete("done");
  history.replaceState(null, "", url);
}

stayLive();
