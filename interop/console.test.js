// The console in headless Chromium. With SCREENSHOTS set to a folder, it leaves its pictures there.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";
import { client, issuer, next } from "./provider.js";
import { fixture, run, start, token } from "./server.js";

let root, browser, page;
const complaints = [], requested = [];
const writer = token("--scope", "system/AuditEvent.write system/AuditEvent.read bewerking/create:normal bewerking/update:normal");
const shoot = (name) => process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
const shown = () => page.locator("main").innerText();
const rows = () => page.locator(".timeline li").count();
const loading = (action) => Promise.all([page.waitForEvent("load"), action]);
const follow = (selector) => loading(page.click(selector));

async function send(method, path, body) {
  const answer = await fetch(root + path, { method, headers: { Authorization: `Bearer ${writer}`, "Content-Type": "application/json" }, body });
  assert.ok(answer.ok, await answer.clone().text());
  return answer.json();
}

async function search(fields) {
  await page.goto(`${root}/console`);
  for (const [name, value] of Object.entries(fields)) await page[["kind", "source", "outcome"].includes(name) ? "selectOption" : "fill"](`[name=${name}]`, value);
  await loading(page.press("[name=number]", "Enter"));
  return rows();
}

async function signIn(changes) {
  Object.assign(next, { claims: {}, error: "", forged: false }, changes);
  return (await page.goto(`${root}/console/login`)).status();
}

// Two years of one made-up patient: 64 entries by five organisations.
const busyPatient = "999990020";
async function loadBusyPatient() {
  const organisations = ["Voorbeeldapotheek", "Huisartsenpraktijk Voorbeeld", "Voorbeeldziekenhuis", "Huisartsenpost Voorbeeld", "Voorbeeldkliniek"];
  const kinds = ["MedicationRequest", "AllergyIntolerance", "MedicationDispense", "MedicationStatement"];
  const template = readFileSync(fixture("aorta-auditevent.json"), "utf8");
  const perMonth = [1, 2, 0, 1, 3, 1, 0, 2, 1, 4, 9, 7, 5, 3, 2, 4, 1, 2, 0, 3, 2, 5, 3, 3];
  let n = 0;
  for (const [month, count] of perMonth.entries()) {
    for (let i = 0; i < count; i++, n++) {
      const time = new Date(Date.UTC(2023, month, 2 + 3 * i, 8 + (n % 9), (n * 17) % 60)).toISOString(), who = [0, 1, 0, 2, 0, 1, 3, 0, 2, 1, 4][n % 11];
      const event = JSON.parse(template.replace("999911120", busyPatient).replace("Voorbeeldapotheek", organisations[who])
        .replace("90000123", String(90000123 + 111 * who)).replaceAll("MedicationRequest", kinds[n % 4]));
      event.extension.forEach((extension) => (extension.valueString = randomUUID()));
      event.purposeOfEvent[0].coding[0].display = "Medicatiegegevens";
      const outcome = n % 20 === 2 ? { outcome: "4", outcomeDesc: "403" } : {};
      await send("POST", "/fhir/R4/AuditEvent", JSON.stringify({ ...event, period: { start: time, end: time }, recorded: time, ...outcome }));
    }
  }
}

before(async () => {
  root = await start("--console-issuer", issuer, "--console-client-id", client.id, "--console-client-secret", client.secret, "--console-session-key", "k".repeat(32),
    "--console-grants", `[{claim: groups, value: privacy, scopes: [system/AuditEvent.read]},
      {claim: realm_access.roles, value: toezicht, tenant: other, scopes: [system/AuditEvent.read]}]`);
  for (const [format, name] of [["fhir", "sample.ndjson"], ["vng", "vng-verwerkingsactie.json"], ["magda", "magda-registratie.json"]]) {
    run("import", "--url", root, "--token", writer, "--from", format, fixture(name));
  }
  await loadBusyPatient();
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim(), args: ["--disable-quic"] });
  page = await browser.newPage({ locale: "en-GB", viewport: { width: 1100, height: 900 } });
  page.on("request", (request) => requested.push(request.url()));
  page.on("console", (message) => message.text().includes("Content Security Policy") && complaints.push(message.text()));
});

after(() => browser?.close());

test("a sign-in that does not hold is refused, with its cause", async () => {
  assert.equal((await page.goto(`${root}/console/callback?code=c&state=forged`)).status(), 401);
  const groups = ["privacy"];
  for (const [changes, status, cause] of [
    [{ claims: { groups: ["staff"] } }, 403, /no grant/],
    [{ claims: { groups, nonce: "another" } }, 401, /nonce/],
    [{ claims: { groups, aud: "another" } }, 401, /audience/],
    [{ claims: { groups, iss: "https://issuer.example.org" } }, 401, /different provider/],
    [{ claims: { groups, exp: 1 } }, 401, /expired/],
    [{ claims: { groups }, forged: true }, 401, /signature/],
    [{ error: "access_denied" }, 401, /access_denied/],
  ]) {
    assert.equal(await signIn(changes), status);
    assert.match(await page.textContent("details"), cause);
  }
  await shoot("failure");
  assert.equal((await page.goto(`${root}/console`)).status(), 401);
});

test("an officer with a grant signs in, and lands where they were heading", async () => {
  Object.assign(next, { claims: { groups: ["privacy"] }, error: "" });
  const { id } = await send("POST", "/fhir/R4/AuditEvent", readFileSync(fixture("intricate-auditevent.json")));
  assert.match((await page.goto(`${root}/console/entry/${id}`)).headers()["content-security-policy"], /default-src 'none'/);
  await follow("text=Sign in");
  assert.equal(page.url(), `${root}/console/entry/${id}`);
  assert.match(await page.innerText("header"), /functionaris · dev/);
  assert.ok((await page.context().cookies()).every((cookie) => cookie.httpOnly && cookie.sameSite === "Lax"));
});

test("a search by person tells who looked, without the confidential entry", async () => {
  assert.equal(await search({ number: "9999.11.120", from: "2022-01-01", to: "2024-12-31" }), 5);
  assert.match(await shown(), /Voorbeeldapotheek \(URA 90000123\)\s+2[^]*Requested: allergies/);
  assert.equal(await page.locator("svg rect").count(), 5);

  await page.fill("[name=number]", "typed, and not searched for");
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("text=Download CSV")]);
  assert.match(readFileSync(await download.path(), "utf8"), /Parkeervergunning/);

  await search({ number: "999911120" });
  await follow("text=Report for the person");
  assert.match(await shown(), /Who handled your data[^]*Looked at this log[^]*Adres, Naam/);
  assert.doesNotMatch(await page.content(), /Kenteken|999990019|medewerker/);
  await page.emulateMedia({ media: "print" });
  assert.equal(await page.locator("header").isVisible(), false);
  await shoot("report");
  await page.emulateMedia({ media: "screen" });
});

test("the other filters", async () => {
  assert.equal(await search({ number: "1aaa000" }), 1);
  assert.equal(await search({ actor: "apotheek", from: "2023-03-14", to: "2023-03-14" }), 1);
  assert.equal(await search({ actor: "medewerker-0417" }), 1);
  assert.equal(await search({ number: "999911120", kind: "BSN", source: "aorta", outcome: "not-ok" }), 1);
  assert.equal(await search({ number: "7" }), 0);
  assert.match(await shown(), /Nothing found/);
  await shoot("empty");
});

test("an entry shows its text as text, with its chain, versions, seal and FHIR", async () => {
  const actie = { ...JSON.parse(readFileSync(fixture("vng-verwerkingsactie.json"))), actieNaam: "Adres opzoeken", tijdstip: "2025-01-01T00:00:00Z" };
  const { actieId } = await send("POST", "/api/v1/verwerkingsacties", JSON.stringify(actie));
  await send("PUT", `/api/v1/verwerkingsacties/${actieId}`, JSON.stringify({ ...actie, actieNaam: "<img src=x>" }));
  await search({ source: "vng" });
  await follow(".timeline a");
  await shoot("entry");
  await page.click("summary");
  assert.match(await shown(), /<img src=x>[^]*Sealed and unaltered[^]*same chain[^]*Adres raadplegen[^]*"resourceType"[^]*Version 1[^]*Adres opzoeken/);
  assert.equal(await page.locator("img").count(), 0);
  await page.goBack();
  assert.equal(await rows(), 2);
});

test("a long result has a chart, pages and a link for each organisation", async () => {
  assert.equal(await search({ number: "9999.90.020" }), 50);
  await shoot("console");
  await follow("text=Older");
  assert.equal(await rows(), 14);
  await follow("table >> text=Voorbeeldkliniek");
  assert.equal(await rows(), 5);
});

test("the keyboard alone leads from a number to an entry", async () => {
  await page.goto(`${root}/console`);
  await page.waitForSelector("[name=number]:focus");
  await page.keyboard.type("1-AAA-000");
  await loading(page.keyboard.press("Enter"));
  for (let tabs = 0; !(await page.locator(".timeline a:focus").count()); tabs++) {
    assert.ok(tabs < 40, "the timeline cannot be reached");
    await page.keyboard.press("Tab");
  }
  await loading(page.keyboard.press("Enter"));
  assert.match(await page.title(), /^Entry/);
});

test("it speaks Dutch and fits a narrow screen", async () => {
  const fits = async () => assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  await page.setViewportSize({ width: 360, height: 1700 });
  await search({ number: busyPatient, source: "aorta" });
  await follow("text=Nederlands");
  await shoot("narrow");
  assert.match(await shown(), /Opgevraagd: allergieën/);
  await fits();
  await follow(".timeline a");
  await page.click("summary");
  await fits();
});

test("an officer with two grants switches between the tenants", async () => {
  assert.equal(await page.locator("[name=tenant]").count(), 0);
  assert.equal(await signIn({ claims: { groups: "privacy", realm_access: { roles: ["toezicht"] } } }), 200);
  assert.equal(await search({ source: "magda" }), 1);
  await page.selectOption("[name=tenant]", "other");
  await follow("text=Wissel");
  assert.equal(await search({ source: "magda" }), 0);
});

test("a form from elsewhere is refused, and signing out ends the session", async () => {
  assert.equal((await page.request.post(`${root}/console`, { form: { number: "999911120" } })).status(), 403);
  await follow("text=Uitloggen");
  assert.match(await shown(), /Inloggen/);
  assert.equal((await page.goto(`${root}/console/dev?token=${token("--patient", "999911120")}`)).status(), 403);
  assert.equal((await page.goto(`${root}/console/dev?token=${writer}`)).status(), 200);
});

test("in all of this no number was in a URL, nothing came from elsewhere and no page broke its policy", () => {
  assert.ok(requested.length > 50);
  assert.deepEqual(requested.filter((url) => /9999\.?(11|90)|1-?aaa-?000/i.test(url) || !(url.startsWith(root) || url.startsWith(issuer))), []);
  assert.deepEqual(complaints, []);
});
