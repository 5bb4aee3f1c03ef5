// The console in headless Chromium, signing in at a stand-in for an OpenID Connect issuer.
// With SCREENSHOTS set to a folder, it leaves its pictures there.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { createHash, generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { after, before, test } from "node:test";

import { chromium } from "playwright-core";

import { fixture, run, start, token } from "./server.js";

const keys = generateKeyPairSync("rsa", { modulusLength: 2048 });
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
let groups = ["privacy"], asked, issuer, root, browser, page;

const provider = createServer(async (request, response) => {
  const url = new URL(request.url, issuer), answer = (value) => response.setHeader("Content-Type", "application/json").end(JSON.stringify(value));
  if (url.pathname === "/authorize") {
    asked = url.searchParams;
    return response.writeHead(303, { Location: `${asked.get("redirect_uri")}?code=c&state=${asked.get("state")}` }).end();
  }
  if (url.pathname === "/keys") return answer({ keys: [keys.publicKey.export({ format: "jwk" })] });
  if (url.pathname !== "/token") return answer({ issuer, authorization_endpoint: `${issuer}/authorize`, token_endpoint: `${issuer}/token`, jwks_uri: `${issuer}/keys` });
  const verifier = new URLSearchParams(await text(request)).get("code_verifier") ?? "";
  if (createHash("sha256").update(verifier).digest("base64url") !== asked.get("code_challenge")) return response.writeHead(400).end();
  const body = `${encode({ alg: "RS256" })}.${encode({ iss: issuer, aud: "console", sub: "functionaris", exp: Math.floor(Date.now() / 1000) + 60, nonce: asked.get("nonce"), groups })}`;
  answer({ access_token: "a", token_type: "Bearer", id_token: `${body}.${sign("sha256", Buffer.from(body), keys.privateKey).toString("base64url")}` });
});

const writer = token("--scope", "system/AuditEvent.write system/AuditEvent.read bewerking/create:normal");
const shoot = (name) => process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
const shown = () => page.locator("main").innerText();

async function search(fields) {
  await page.goto(`${root}/console`);
  for (const [name, value] of Object.entries(fields)) await page[["kind", "source", "outcome"].includes(name) ? "selectOption" : "fill"](`[name=${name}]`, value);
  await Promise.all([page.waitForEvent("load"), page.press("[name=number]", "Enter")]);
  return page.locator(".timeline li").count();
}

before(async () => {
  await once(provider.listen(0, "127.0.0.1"), "listening");
  issuer = `http://127.0.0.1:${provider.address().port}`;
  root = await start("--console-issuer", issuer, "--console-client-id", "console", "--console-session-key", "k".repeat(32),
    "--console-grants", "[{claim: groups, value: privacy, scopes: [system/AuditEvent.read]}]");
  for (const [format, name] of [["fhir", "sample.ndjson"], ["vng", "vng-verwerkingsactie.json"], ["magda", "magda-registratie.json"]]) {
    run("import", "--url", root, "--token", writer, "--from", format, fixture(name));
  }
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim(), args: ["--disable-quic"] });
  page = await browser.newPage({ locale: "en", viewport: { width: 1100, height: 900 } });
});

after(async () => {
  await browser?.close();
  provider.close();
});

test("only an officer with a grant gets in", async () => {
  assert.equal((await page.goto(`${root}/console/callback?code=c&state=forged`)).status(), 401);
  groups = ["staff"];
  assert.equal((await page.goto(`${root}/console/login`)).status(), 403);
  groups = ["privacy"];
  assert.match((await page.goto(`${root}/console`)).headers()["content-security-policy"], /default-src 'none'/);
  await page.click("text=Sign in");
  await page.waitForSelector("text=functionaris");
  assert.ok((await page.context().cookies()).every((cookie) => cookie.httpOnly && cookie.sameSite === "Lax"));
});

test("a search by person tells who looked, without the confidential entry", async () => {
  assert.equal(await search({ number: "9999.11.120" }), 5);
  await shoot("console");
  assert.match(await shown(), /Voorbeeldapotheek \(URA 90000123\)\s+2[^]*Requested: allergies/);
  assert.equal(page.url(), `${root}/console`);
  assert.equal(await page.locator("svg rect").count(), 5);
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("text=Download CSV")]);
  assert.match(readFileSync(await download.path(), "utf8"), /Parkeervergunning/);
  await page.click("text=Report for the person");
  await page.waitForSelector("text=Who handled your data");
  assert.match(await shown(), /Looked at this log[^]*Adres, Naam/);
  assert.doesNotMatch(await page.content(), /Kenteken|999990019|medewerker/);
});

test("the other filters", async () => {
  assert.equal(await search({ number: "1aaa000", kind: "NRPLAAT" }), 1);
  assert.equal(await search({ actor: "apotheek", from: "2023-01-01", to: "2023-03-14" }), 1);
  assert.equal(await search({ actor: "medewerker-0417" }), 1);
  assert.equal(await search({ source: "aorta", outcome: "not-ok" }), 1);
  assert.equal(await search({ number: "1" }), 0);
  assert.match(await shown(), /Nothing found/);
});

test("an entry shows its text as text, with its chain, seal and FHIR", async () => {
  const actie = { ...JSON.parse(readFileSync(fixture("vng-verwerkingsactie.json"))), actieNaam: "<img src=x>", tijdstip: "2025-01-01T00:00:00Z" };
  await fetch(`${root}/api/v1/verwerkingsacties`, { method: "POST", headers: { Authorization: `Bearer ${writer}`, "Content-Type": "application/json" }, body: JSON.stringify(actie) });
  await search({ source: "vng" });
  await page.click(".timeline a");
  await page.click("summary");
  assert.match(await shown(), /<img src=x>[^]*Sealed and unaltered[^]*same chain[^]*Adres raadplegen[^]*"resourceType"/);
  assert.equal(await page.locator("img").count(), 0);
});

test("a long result has pages", async () => {
  const actie = readFileSync(fixture("vng-verwerkingsactie.json"), "utf8").replace("999911120", "999990020");
  for (let i = 0; i < 53; i++) await fetch(`${root}/api/v1/verwerkingsacties`, { method: "POST", headers: { Authorization: `Bearer ${writer}`, "Content-Type": "application/json" }, body: actie });
  assert.equal(await search({ number: "999990020", source: "vng" }), 50);
  await page.click("text=Older");
  await page.waitForSelector("text=Newer");
  assert.equal(await page.locator(".timeline li").count(), 3);
});

test("it speaks Dutch and fits a narrow screen", async () => {
  await page.setViewportSize({ width: 360, height: 1500 });
  await page.click("text=Nederlands");
  await search({ number: "999911120", source: "aorta" });
  await shoot("narrow");
  assert.match(await shown(), /Opgevraagd: allergieën/);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
});

test("a form from elsewhere is refused, and signing out ends the session", async () => {
  assert.equal((await page.request.post(`${root}/console`, { form: { number: "999911120" } })).status(), 403);
  await page.click("text=Uitloggen");
  await page.waitForSelector("text=Inloggen");
  assert.equal((await page.goto(`${root}/console/dev?token=${token("--patient", "999911120")}`)).status(), 403);
  assert.equal((await page.goto(`${root}/console/dev?token=${writer}`)).status(), 200);
});
