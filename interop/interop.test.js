// Outside FHIR software against the real binary.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { before, test } from "node:test";

import fhirPackage from "fhir";
import { Client } from "fhir-kit-client";

import * as spoor from "./server.js";

const fhir = new fhirPackage.Fhir();
const fixture = (name) => JSON.parse(readFileSync(spoor.fixture(name), "utf8"));
const bearer = (...args) => ({ Authorization: `Bearer ${spoor.token(...args)}` });
const system = bearer("--scope", "system/AuditEvent.write system/AuditEvent.read bewerking/create:normal");
const patient = {
  ...bearer("--patient", "999911120"),
  "AORTA-ID": `initialRequestID=${randomUUID()}; requestID=${randomUUID()}`,
  "AORTA-Version": "contentVersion=1.0; acceptVersion=1.x",
};
let root;

before(async () => {
  root = await spoor.start();
});

const errorsIn = (resource) =>
  fhir.validate(resource, { errorOnUnexpected: true }).messages.filter((m) => m.severity === "error" || m.severity === "fatal");

function valid(resource) {
  assert.deepEqual(errorsIn(resource), []);
  for (const entry of resource.entry ?? []) if (entry.resource) valid(entry.resource);
  return resource;
}

const get = (path, headers = system) => fetch(`${root}/fhir/R4/${path}`, { headers });

test("the validator refuses a bad entry", () => {
  assert.notDeepEqual(errorsIn({ ...fixture("aorta-auditevent.json"), recorded: undefined, colour: "red" }), []);
});

test("fhir-kit-client creates, searches and pages", async () => {
  const writer = new Client({ baseUrl: `${root}/fhir/R4`, customHeaders: system });
  const created = [];
  for (let i = 0; i < 5; i++) {
    const body = fixture("aorta-auditevent.json");
    body.extension[0].valueString = randomUUID();
    created.push(valid(await writer.create({ resourceType: "AuditEvent", body })).id);
  }
  const reader = new Client({ baseUrl: `${root}/fhir/R4`, customHeaders: patient });
  const found = [];
  let bundle = await reader.search({ resourceType: "AuditEvent", searchParams: { "period.start": "2023-03-14", _count: 2 } });
  for (; bundle; bundle = await reader.nextPage({ bundle })) found.push(...valid(bundle).entry.map((entry) => entry.resource.id));
  assert.deepEqual(found.sort(), created.sort());
  assert.equal(valid(await writer.capabilityStatement()).fhirVersion, "4.0.1");
});

test("the XML reads as the JSON does", async () => {
  const search = "AuditEvent?period.start=2023-03-14";
  const fromXML = valid(fhir.xmlToObj(await (await get(`${search}&_format=xml`, patient)).text()));
  assert.equal(fromXML.entry.length, 5);
  assert.deepEqual(JSON.parse(JSON.stringify(fromXML.entry)), (await (await get(search, patient)).json()).entry);
});

test("mapped entries, trimmed ones and logged reads are valid", async () => {
  const post = async (path, name) =>
    (await fetch(root + path, { method: "POST", headers: { ...system, "Content-Type": "application/json" }, body: JSON.stringify(fixture(name)) })).json();
  for (const [format, name] of [["vng", "vng-verwerkingsactie.json"], ["magda", "magda-registratie.json"], ["zgw", "zgw-notificatie.json"]]) {
    assert.deepEqual(valid(await post(`/mapping/v1/${format}/to-fhir`, name)).meta.profile, [`urn:spoor:profile:${format}`]);
  }
  await post("/api/v1/verwerkingsacties", "vng-verwerkingsactie.json");
  assert.equal(valid(await (await get("AuditEvent?_profile=urn:spoor:profile:vng&_security=REDACTED", patient)).json()).total, 1);
  assert.ok(valid(await (await get("AuditEvent?type=110101")).json()).total > 0);
});

test("errors and conformance resources are valid", async () => {
  assert.equal(valid(await (await get("AuditEvent?date=never")).json()).resourceType, "OperationOutcome");
  for (const type of ["StructureDefinition", "CodeSystem", "SearchParameter"]) assert.ok(valid(await (await get(type)).json()).total > 0);
});
