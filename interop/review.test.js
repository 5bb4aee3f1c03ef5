// The review of the log in headless Chromium, on the made-up hospital of make run.
// With SCREENSHOTS set to a folder, it leaves its pictures there.
import assert from "node:assert/strict";
import { execFileSync, execSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";
import { start, token } from "./server.js";

let root, browser, page;
const complaints = [], requested = [];
const watched = "900000000";
const bin = (name) => join(import.meta.dirname, "../bin", name);
const shoot = (name) => process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
const shown = () => page.locator("main").innerText();
const loading = (action) => Promise.all([page.waitForEvent("load"), action]);
const follow = (selector) => loading(page.click(selector));
const signIn = (scopes) => page.goto(`${root}/console/dev?token=${token("--scope", scopes)}`);
const waiting = async () => Number(await page.innerText(".tiles li:first-child b"));

async function tabTo(selector) {
  for (let tabs = 0; !(await page.locator(`${selector}:focus`).count()); tabs++) {
    assert.ok(tabs < 60, `${selector} cannot be reached`);
    await page.keyboard.press("Tab");
  }
}

async function openSignal(rule) {
  await page.goto(`${root}/console/signals?show=all&rule=${rule}`);
  await follow(".signals a");
}

const post = (client, body) => fetch(`${root}/fhir/R4/AuditEvent`, {
  method: "POST", body, headers: { Authorization: `Bearer ${token("--client", client, "--scope", "system/AuditEvent.write")}`, "Content-Type": "application/json" },
});

before(async () => {
  root = await start();
  for (const sender of ["patient-records", "front-desk", "laboratory"]) {
    const input = execFileSync(bin("hospital"), ["-sender", sender], { maxBuffer: 1 << 28 });
    execFileSync(bin("spoor"), ["import", "--url", root, "--token", token("--client", sender, "--scope", "system/AuditEvent.write"), "--from", "fhir", "-"], { input, stdio: "pipe" });
  }
  assert.equal((await post("laboratory", `{"resourceType":"AuditEvent"}`)).status, 400);
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim(), args: ["--disable-quic"] });
  page = await browser.newPage({ locale: "en-GB", viewport: { width: 1100, height: 900 } });
  page.on("request", (request) => requested.push(request.url()));
  page.on("console", (message) => message.text().includes("Content Security Policy") && complaints.push(message.text()));
  await signIn("system/AuditEvent.read spoor/review");
  await page.goto(`${root}/console/signals`); // it waits until the log has been read
});

after(() => browser?.close());

test("the start page shows the state of the log, and typing searches at once", async () => {
  await page.goto(`${root}/console`);
  await shoot("start");
  assert.match(await shown(), /Silent senders\s+1[^]*Refused writes\s+1[^]*Up to date[^]*A signal is a lead[^]*laboratory Silent/);
  assert.equal(await page.locator(".senders svg").count(), 3);
  await page.waitForSelector("[name=number]:focus");
  await page.keyboard.type(watched);
  await loading(page.keyboard.press("Enter"));
  assert.match(await page.title(), /^Results/);
});

test("a person on the watch list gives a signal, which stays when they are taken off", async () => {
  await follow("nav >> text=Watch list");
  await page.fill("[name=number]", "Jansen");
  await loading(page.press("[name=number]", "Enter"));
  assert.match(await page.innerText("[role=alert]"), /Enter a BSN/);
  await page.fill("[name=number]", "9000.00.000");
  await page.fill("[name=note]", "<i>A well-known singer");
  await loading(page.press("[name=note]", "Enter"));
  assert.match(await shown(), /BSN 900000000\s+<i>A well-known singer/);
  await shoot("watch-list");
  await follow("text=Take off the list");
  assert.match(await shown(), /Nobody is on the list[^]*Lately taken off the list[^]*BSN 900000000[^]*Taken off by dev-user/);
  await openSignal("watched");
  assert.match(await shown(), /BSN 900000000/);
});

test("each rule has a signal with a reason, a chart and its entries", async () => {
  await page.goto(`${root}/console/signals`);
  await shoot("signals");
  for (const rule of ["many-subjects", "many-users", "odd-hours", "refused", "emergency", "watched", "sample"]) {
    await openSignal(rule);
    await shoot(`signal-${rule}`);
    assert.match(await page.innerText(".reason"), /\d.*\.$/, rule);
    assert.ok(await page.locator(".plot .marked").count(), rule);
    assert.doesNotMatch(await shown(), /finding/i);
    await follow(".timeline a");
    assert.match(await page.title(), /^Entry/);
  }
});

test("the keyboard alone leads from the start page to a sealed verdict", async () => {
  await page.goto(`${root}/console`);
  const before = await waiting();
  await tabTo(".signals a");
  await loading(page.keyboard.press("Enter"));
  await tabTo("[name=verdict]");
  await page.keyboard.press("ArrowRight");
  await page.keyboard.press("Tab");
  await page.keyboard.type("Asked the ward <img src=x>");
  await page.keyboard.press("Tab");
  await loading(page.keyboard.press("Enter"));
  assert.match(await page.innerText(".verdicts"), /dev-user\s+Asked the ward <img src=x>\s+Unjustified/);
  await shoot("verdict");
  await follow(".verdicts a");
  assert.match(await shown(), /Gave a verdict on a signal[^]*Sealed and unaltered/);
  const devTools = await page.context().newCDPSession(page); // Playwright sends Alt+S without the character that an access key needs
  await loading(devTools.send("Input.dispatchKeyEvent", { type: "keyDown", modifiers: 1, key: "s", text: "s", unmodifiedText: "s", windowsVirtualKeyCode: 83 }));
  assert.equal(await waiting(), before - 1);
});

test("a signal about an officer's own access does not exist for them", async () => {
  await page.goto(`${root}/console`);
  const before = await waiting();
  assert.equal((await post("patient-records", JSON.stringify({
    resourceType: "AuditEvent", type: { code: "rest" }, recorded: new Date().toISOString(), source: { observer: { display: "Records" } },
    purposeOfEvent: [{ coding: [{ code: "BTG" }] }], agent: [{ requestor: true, who: { identifier: { value: "dev-user" } } }],
  }))).status, 201);
  await page.goto(`${root}/console`);
  assert.equal(await waiting(), before);
  await page.goto(`${root}/console/signals?rule=emergency&show=all`);
  assert.match(await shown(), /Emergency access was used/);
  assert.doesNotMatch(await shown(), /dev-user/);
});

test("the report names nobody unless asked, prints, and downloads", async () => {
  await follow("nav >> text=Review report");
  assert.match(await shown(), /What was logged[^]*Rules and thresholds[^]*Verdicts and waiting times[^]*Checkpoint/);
  assert.doesNotMatch(await shown(), /Voorbeeld|Proef|BSN|dev-user|Asked the ward/);
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("text=Download CSV")]);
  assert.match(readFileSync(await download.path(), "utf8"), /total,unjustified,,1,/);
  await page.selectOption("[name=names]", "yes");
  await follow("button:text('Show')");
  assert.match(await shown(), /dev-user · Asked the ward/);
  await page.emulateMedia({ media: "print" });
  await page.setViewportSize({ width: 720, height: 900 });
  assert.equal(await page.locator("header:visible, form:visible").count(), 0);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 720);
  await shoot("review-report");
  await page.emulateMedia({ media: "screen" });
});

test("every page speaks Dutch and fits a phone", async () => {
  await page.setViewportSize({ width: 360, height: 800 });
  await follow("text=Nederlands");
  assert.match(page.url(), /\/review\?.*names=yes/);
  const check = async (name, text) => {
    await shoot(`phone-${name}`);
    assert.match(await shown(), text);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, name);
  };
  for (const [name, path, text] of [["review", "/review", /Controles en drempels/], ["watch", "/watch", /Er staat niemand/], ["signals", "/signals", /aanwijzing/], ["start", "", /Stille aanleveraars/]]) {
    await page.goto(`${root}/console${path}`);
    await check(name, text);
  }
  await openSignal("many-subjects");
  await page.check("[value=investigating]");
  await follow("text=Leg vast");
  await check("signal", /In onderzoek[^]*zag de gegevens van \d+ personen/);
});

test("without spoor/review there are signals, but no verdicts and no watch list", async () => {
  await signIn("system/AuditEvent.read");
  await openSignal("refused");
  assert.equal(await page.locator("#judge").count(), 0);
  assert.equal((await page.goto(`${root}/console/watch`)).status(), 403);
});

test("no number was in a URL, nothing came from elsewhere and no page broke its policy", () => {
  assert.deepEqual(requested.filter((url) => /\b900\d{6}\b/.test(url) || !url.startsWith(root)), []);
  assert.deepEqual(complaints, []);
});
