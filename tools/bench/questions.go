package main

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"spoor/internal/core/search"
	"spoor/internal/test/sample"
	"spoor/profiles"
)

// frequency is how many entries a search is meant to find.
type frequency int

const (
	common  frequency = iota // at least a page
	rare                     // some: one entry, one person's, or one in a thousand
	absent                   // none
	unknown                  // any number
)

// Placeholders in a value, which asker replaces.
const (
	// fresh becomes a new number each time. A search for a patient is logged about
	// that patient, so a second search for the same one would find an entry.
	fresh                              = "FRESH"
	someID, someRequestID, someTraceID = "SOMEID", "SOMEREQUEST", "SOMETRACE" // of an entry in the log
	noUUID                             = "00000000-0000-4000-8000-000000000000"
)

const (
	ehr  = "https://ehr.example.org/"
	balp = "https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit."
)

var someBSN = sample.BSN(firstUnreadPatient)

// values has for each parameter and modifier a common, a rare and an absent value, or ""
// where the log has none. :not takes the parameter's own, and :missing needs none.
var values = map[string][3]string{
	"period":       {"ge2020-01-01", "2023-03-14", "2001"},
	"period.start": {"lt2025-06-01", "2023-03-14", "2001"},
	"period.end":   {"ne2022", "2023-03-14", "2001"},
	"date":         {"2023", "2023-03-14", "2001"},
	"_lastUpdated": {"gt2001", "", "2001"},

	"patient":                    {"", "Patient/p20", "Patient/none" + fresh},
	"patient:Patient":            {"", "p20", "none" + fresh},
	"patient:identifier":         {profiles.BSN + "|", profiles.BSN + "|" + someBSN, profiles.BSN + "|1" + fresh},
	"patient.identifier":         {profiles.BSN + "|", someBSN, "2" + fresh},
	"entity":                     {"", "Binary/dump", "Binary/none"},
	"entity:Binary":              {"", "dump", "none"},
	"entity:identifier":          {"", someRequestID, noUUID},
	"entity.identifier":          {"", "|" + someRequestID, "urn:none|"},
	"agent":                      {"Device/ehr", "Practitioner/admin", "Practitioner/none"},
	"agent:Device":               {"1", "console", "admin"},
	"agent:identifier":           {profiles.AppID + "|1", ehr + "users|root7", profiles.URA + "|12345678"},
	"agent.identifier":           {profiles.URA + "|", "90000013", "12345678"},
	"source":                     {"Device/ehr", "Device/backup", "Device/none"},
	"source:Device":              {"ehr", "backup", "none"},
	"source:identifier":          {profiles.AppID + "|1", ehr + "systems|backup", "urn:none|1"},
	"source.identifier":          {"ehr", "backup", "none"},
	"request-id":                 {"", someRequestID, noUUID},
	"trace-id":                   {"", someTraceID, noUUID},
	"correlation-id":             {"case-1", "incident-7", noUUID},
	"action":                     {"R", "D", "X"},
	"action:text":                {"r", "d", "x"},
	"address":                    {"10.20.", "168.77", "172.16"},
	"address:exact":              {ehr + "fhir", "192.168.77.7", "10.20"},
	"address:contains":           {".1", "77.7", "10.20.99"},
	"agent-name":                 {"anna", "zoe", "xavier"},
	"agent-name:exact":           {"", "Zoë Quist", "Anna"},
	"agent-name:contains":        {"e", "quist", "andersen"},
	"agent-role":                 {"30.000", "99.000", "00.000"},
	"agent-role:text":            {"verpleeg", "beheer", "tandarts"},
	"altid":                      {"", "root7", "none"},
	"altid:text":                 {"mw", "root", "none"},
	"entity-name":                {"lab", "nood", "foto"},
	"entity-name:exact":          {"", "Noodexport", "Recept"},
	"entity-name:contains":       {"brief", "export", "echo"},
	"entity-role":                {profiles.ObjectRoles + "|1", "13", "99"},
	"entity-role:text":           {"patient", "security", "none"},
	"entity-type":                {"Observation", profiles.EntityTypes + "|4", "Goal"},
	"entity-type:text":           {"system", "other", "none"},
	"outcome":                    {"8", "12", "urn:none|0"},
	"outcome:text":               {"0", "12", "9"},
	"policy":                     {ehr + "policy/treatment", ehr + "emergency/override", ehr + "none"},
	"policy:below":               {ehr + "policy", ehr + "emergency", ehr + "none"},
	"policy:above":               {ehr + "policy/treatment/1", ehr + "emergency/override/1", ehr + "none/1"},
	"site":                       {"Locatie 2", "Serverruimte", "Elders"},
	"site:text":                  {"locatie", "server", "elders"},
	"subtype":                    {"read,create", "delete", "patch"},
	"subtype:text":               {"sea", "del", "pat"},
	"type":                       {"rest", "object", "110114"},
	"type:text":                  {"restful", "operation", "none"},
	"_id":                        {"", someID, noUUID},
	"_id:text":                   {"a", someID, noUUID},
	"_profile":                   {string(profiles.AORTA), balp + "PatientDelete", balp + "None"},
	"_profile:below":             {balp, balp + "PatientD", ehr},
	"_profile:above":             {balp + "PatientRead/1", balp + "PatientDelete/1", ehr},
	"_security":                  {"N", "BTG", "U"},
	"_security:text":             {"normal", "break", "none"},
	"_tag":                       {ehr + "tags|", "repair", "none"},
	"_tag:text":                  {"dossier", "herstel", "none"},
	"patient:Patient.identifier": {profiles.BSN + "|", someBSN, "3" + fresh},
}

// seconds are the parameters that are added to the others, in turn.
var seconds = []string{"outcome=0", "date=2023", "agent-name=zoe", "subtype:not=read", patientsPeriod, "type=110114", "agent=Device/ehr", "address=.1", "patient=Patient/p21"}

var orders = []string{"date", "-date", "period.start", "period.end", "-period.end", "_lastUpdated", "-_lastUpdated"}

type question struct {
	query     string
	frequency frequency
}

func ask(name, value string, f frequency) question {
	return question{name + "=" + url.QueryEscape(value), f}
}

// alone gives a question for every parameter, modifier and frequency.
func alone() (questions []question) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		for f, value := range values[name] {
			if value != "" {
				questions = append(questions, ask(name, value, frequency(f)))
			}
		}
	}
	for _, p := range search.Parameters {
		questions = append(questions, ask(p.Name+":missing", "true", unknown), ask(p.Name+":missing", "false", unknown))
		for _, value := range values[p.Name] {
			if value != "" && slices.Contains(p.Modifiers(), "not") {
				questions = append(questions, ask(p.Name+":not", value, common))
			}
		}
	}
	return questions
}

// variants gives the nth question as it is, in another order, and with a second
// parameter. It cycles through the orders and the second parameters.
func (q question) variants(n int) []question {
	pair := question{q.query + "&" + seconds[n%len(seconds)], unknown}
	if q.frequency == absent {
		pair.frequency = absent
	}
	if n%2 == 0 {
		pair.query += "&_sort=" + orders[(n/2)%len(orders)]
	}
	return []question{q, {q.query + "&_sort=" + orders[n%len(orders)], q.frequency}, pair}
}

func (q question) counted() question {
	query, _, _ := strings.Cut(q.query, "&_sort=")
	return question{query + "&_summary=count", q.frequency}
}
