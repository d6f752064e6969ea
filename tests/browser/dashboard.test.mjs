// The dashboard in a real browser, against `hookweir dev`.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, test } from "node:test";

import { launchBrowser, startService, startStack } from "./stack.mjs";

const MARKUP = `"'><img src=x onerror="window.ran=1"><script>window.ran=1</script><marquee>`;

const stack = await startStack();
const browser = await launchBrowser();
after(async () => {
  await browser.close();
  await stack.stop();
});

// A body that holds "refuse" is refused for good the first time, and taken when it is replayed.
const seen = new Set();
const service = await startService((body) => {
  const refused = body.includes("refuse") && !seen.has(body);
  seen.add(body);
  return refused ? [410, `out of stock ${MARKUP}`] : [200, ""];
});
const shop = await stack.api("POST", "/notifiers", { name: "shop", forward_url: service });

/** A page that fails its test on a script error, a dialog or a breach of the content security policy. */
async function open(t, options = {}) {
  const context = await browser.newContext({ permissions: ["clipboard-read", "clipboard-write"], ...options });
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()) && dialog.dismiss());
  page.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
  t.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  return page;
}

async function signedIn(t, path, options) {
  const page = await open(t, options);
  await page.goto(stack.link);
  await page.goto(stack.url + path);
  return page;
}

const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const clipboard = (page) => page.evaluate(() => navigator.clipboard.readText());

test("an operator signs in, filters, replays a failed event and sees it processed", async (t) => {
  await stack.deliver(shop, '{"type": "order.paid"}', "processed");
  await stack.deliver(shop, '{"type": "order.stuck", "note": "refuse"}', "failed");
  const page = await open(t);

  await page.goto(`${stack.url}/admin/events`);
  await page.getByLabel("Admin token").fill("not the token");
  await page.keyboard.press("Enter");
  await page.getByText("That is not the admin token.").waitFor();
  await page.getByLabel("Admin token").fill(stack.token);
  await press(page, "Sign in");
  await page.getByRole("link", { name: "order.paid" }).waitFor();
  assert.equal(await page.evaluate(() => document.cookie), "");

  await page.getByLabel("Status").selectOption("failed");
  await press(page, "Filter");
  await page.waitForURL(/status=failed/);
  assert.deepEqual(await page.locator(".row-link").allTextContents(), ["order.stuck"]);

  await page.getByRole("link", { name: "order.stuck" }).click();
  assert.match(await page.locator(".notice").innerText(), /the forward_url answered 410 Gone: out of stock/);
  await press(page, "Replay");
  await page.getByRole("heading", { level: 1 }).getByText("Processed").waitFor();
  assert.match(await page.locator("#timeline").innerText(), /Attempt 1 failed[^]*Attempt 2 succeeded/);

  await press(page, "Sign out");
  await page.getByLabel("Admin token").waitFor();
  assert.equal((await page.goto(`${stack.url}/admin`)).status(), 401);
});

test("markup in a payload, header or type does nothing, even without the policy", async (t) => {
  const page = await signedIn(t, "/admin/events", { bypassCSP: true });
  const body = JSON.stringify({ type: MARKUP, id: MARKUP, [MARKUP]: "refuse" });
  const id = await stack.deliver(shop, body, "failed", { "x-note": MARKUP });
  const isInert = async () => {
    await page.locator("main").getByText(MARKUP).first().waitFor();
    assert.equal(await page.locator("main :is(img, script, marquee)").count(), 0);
    assert.equal(await page.evaluate(() => window.ran), undefined);
  };

  // The list was open already, so this row comes by live update.
  await isInert();
  for (const path of ["", "/logs", "/notifiers/shop", `/events/${id}`]) {
    await page.goto(`${stack.url}/admin${path}`);
    await isInert();
  }
  assert.equal(await page.locator("h1 bdi").textContent(), MARKUP);
  assert.equal(await page.locator("dt:text-is('x-note') + dd").textContent(), MARKUP);
  assert.deepEqual(JSON.parse(await page.locator("#payload").textContent()), JSON.parse(body));
});

test("a payload keeps its digits, and is copied, downloaded and walked by keyboard", async (t) => {
  const body = '{"total":1.10,"items":[{"id":12345678901234567890123}]}';
  const page = await signedIn(t, `/admin/events/${await stack.deliver(shop, body, "processed")}`);
  const copied = async (act, confirmation) => {
    await page.locator("#announcer").evaluate((announcer) => (announcer.textContent = ""));
    await act();
    await page.locator("#announcer").getByText(confirmation).waitFor();
    return clipboard(page);
  };

  assert.equal((await copied(() => page.locator("[data-copy=payload]").click(), "Copied")).replace(/\s/g, ""), body);
  assert.equal(await copied(() => page.locator("#payload").getByText('"id"').click(), "path"), "items.0.id");
  assert.ok((await copied(() => press(page, "Copy as curl"), "Copied")).startsWith(`printf '${body}' |`));

  await page.locator("#payload").press("ArrowDown");
  await page.keyboard.press("ArrowDown");
  assert.equal(await copied(() => page.keyboard.press("Enter"), "path"), "items");

  const downloading = page.waitForEvent("download");
  await page.getByRole("link", { name: "Download" }).click();
  const download = await downloading;
  assert.equal(await readFile(await download.path(), "utf8"), body);
});

test("without JavaScript and on a phone, a notifier is managed and its failures are replayed", async (t) => {
  const viewport = { width: 375, height: 700 };
  const page = await signedIn(t, "/admin/new-notifier", { javaScriptEnabled: false, viewport });
  await page.getByLabel("Name").fill("Ware House");
  await page.getByLabel("Forward URL").fill(service);
  await press(page, "Add notifier");
  const url = await page.locator("#url").textContent();
  assert.equal(await page.getByRole("button", { name: "Copy" }).count(), 0);
  await stack.deliver({ url }, '{"type": "stock.low", "note": "refuse"}', "failed");

  await page.goto(`${stack.url}/admin/events?notifier=ware-house&status=failed`);
  await page.getByRole("link", { name: "Replay all" }).click();
  await press(page, "Replay 1 event");
  await page.getByRole("heading", { name: "Replayed 1 event" }).waitFor();

  await page.goto(`${stack.url}/admin/notifiers/ware-house`);
  await page.getByText("Rotate the token").click();
  await press(page, "Rotate now");
  await page.getByText("The notifier has a new token.").waitFor();
  assert.notEqual(await page.locator("#url").textContent(), url);
  await press(page, "Disable");
  await page.getByText("The notifier was disabled.").waitFor();
  assert.equal((await fetch(url, { method: "POST" })).status, 401);
  await page.getByText("Remove this notifier").click();
  await press(page, "Remove for good");
  await page.getByText("The notifier was removed.").waitFor();
});

test("no page scrolls sideways on a phone", async (t) => {
  const long = "x".repeat(250);
  const body = JSON.stringify({ type: long, id: long, refuse: long });
  const id = await stack.deliver(shop, body, "failed", { [long]: long });
  const page = await signedIn(t, "/admin", { viewport: { width: 340, height: 700 } });
  const lists = ["", "/events", "/events/replay", "/logs", "/notifiers"];
  for (const path of [...lists, `/events/${id}`, "/notifiers/shop", "/notifiers/shop/edit"]) {
    await page.goto(`${stack.url}/admin${path}`);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340, path);
  }
});
