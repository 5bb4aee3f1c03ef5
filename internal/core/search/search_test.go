package search_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/search"
	"spoor/internal/platform/urlquery"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
)

// zone is an hour ahead of UTC.
var zone = time.FixedZone("", 3600)

// parse reads a query that is written without percent-encoding, and with BSN for that system.
func parse(query string) (*search.Query, error) {
	var params urlquery.Params
	for pair := range strings.SplitSeq(strings.ReplaceAll(query, "BSN", profiles.BSN), "&") {
		name, value, _ := strings.Cut(pair, "=")
		params = append(params, urlquery.Param{Name: name, Value: value})
	}
	return search.Parse(params, search.Options{Zone: zone, DefaultPage: 50, MaxPage: 1000})
}

// log has entries by name, each given as the members of its AuditEvent.
type log map[string]string

// finds is a rule: a query finds the entries with these names, in alphabetical order.
type finds struct{ rule, query, want string }

func (l log) check(t *testing.T, cases []finds) {
	t.Parallel()
	indexes := map[string]store.Index{}
	for name, members := range l {
		event := JSON(t, `{"resourceType":"AuditEvent",`+strings.ReplaceAll(members, "BSN", profiles.BSN)+`}`)
		indexes[name] = Must(store.NewEntry(store.Record{Source: store.FromFHIR}, event, profiles.PartiesOf(event), zone))(t).Index
	}
	for _, c := range cases {
		t.Run(c.rule, func(t *testing.T) {
			criteria := Must(parse(c.query))(t).Criteria
			var found []string
			for name, index := range indexes {
				outside := func(clause store.Clause) bool { return !clause.Holds(&index.Times) }
				if store.And(criteria.Filters).Matches(index.Terms) && !slices.ContainsFunc(criteria.Times, outside) {
					found = append(found, name)
				}
			}
			slices.Sort(found)
			Equal(t, c.query, strings.Join(found, " "), c.want)
		})
	}
}

func TestTokens(t *testing.T) {
	log{
		"a":    `"id":"a","action":"R","subtype":[{"system":"urn:a","code":"read","display":"Léés dossier"}],"extension":[{"url":"` + profiles.TraceIDExtension + `","valueString":"AB-1"}]`,
		"b":    `"id":"b","action":"C","subtype":[{"system":"urn:oid:1.2.3","code":"read"},{"code":"create"}]`,
		"bare": `"id":"c","action":"R"`,
		"odd":  `"id":"d","subtype":[{"code":"x,y|z$\\"}]`,
	}.check(t, []finds{
		{"a code matches in any system", "subtype=read", "a b"},
		{"a code matches in its letter case only", "subtype=READ", ""},
		{"a system narrows it", "subtype=urn:a|read", "a"},
		{"an OID needs no prefix", "subtype=1.2.3|read", "b"},
		{"a bar before a code asks for no system", "subtype=|read,|create", "b"},
		{"a bar after a system asks for any code", "subtype=urn:a|", "a"},
		{"commas are OR", "action=C,R", "a b bare"},
		{"a repeated parameter is AND", "subtype=read&subtype=create", "b"},
		{"two parameters are AND", "subtype=read&action=R", "a"},
		{"not also finds entries without a value", "subtype:not=read", "bare odd"},
		{"not excludes each of its values", "action:not=C,R", "odd"},
		{"text matches the start of the display, without case or accents", "subtype:text=LEES", "a"},
		{"missing finds entries without a value", "subtype:missing=true", "bare"},
		{"missing false finds the others", "subtype:missing=false", "a b odd"},
		{"a backslash escapes comma, bar, dollar and itself", `subtype=x\,y\|z\$\\`, "odd"},
		{"Escape makes a text literal", "subtype=" + search.Escape(`x,y|z$\`), "odd"},
		{"a trace id matches in any letter case", "trace-id=aB-1", "a"},
		{"a trace id is no request id", "request-id=AB-1", ""},
		{"an id is a token", "_id=a,c&_id:not=c", "a"},
		{"an empty parameter is ignored", "action=", "a b bare odd"},
	})
}

func TestStringsAndURIs(t *testing.T) {
	log{
		"zoe":  `"meta":{"profile":["urn:p|1.0"]},"agent":[{"name":"Zoë de Wit","network":{"address":"pc.ward-3.example"},"policy":["https://p.example/a/b"]}]`,
		"wit":  `"meta":{"profile":["urn:p"]},"agent":[{"name":"Wit","policy":["https://p.example/a"]}]`,
		"none": `"meta":{"profile":["urn:pq"]}`,
	}.check(t, []finds{
		{"a string matches at the start", "agent-name=wit", "wit"},
		{"case and accents do not count", "agent-name=ZOE", "zoe"},
		{"contains matches anywhere", "agent-name:contains=wit", "wit zoe"},
		{"exact takes the whole string as written", "agent-name:exact=wit,Zoë", ""},
		{"exact takes either Unicode form of an accent", "agent-name:exact=Zoe\u0308 de Wit", "zoe"},
		{"an address matches anywhere without a modifier", "address=WARD-3", "zoe"},
		{"no character is a wildcard", "agent-name:contains=.*", ""},
		{"a URI matches whole", "policy=https://p.example/a", "wit"},
		{"below finds longer URIs", "policy:below=https://p.example/a", "wit zoe"},
		{"above finds shorter URIs", "policy:above=https://p.example/a/c", "wit"},
		{"a profile without a version finds every version", "_profile=urn:p", "wit zoe"},
		{"a profile with a version finds that one", "_profile=urn:p|1.0", "zoe"},
	})
}

func TestReferencesAndIdentifiers(t *testing.T) {
	log{
		"bsn":      `"entity":[{"what":{"identifier":{"system":"BSN","value":"012345678"}}}]`,
		"local":    `"entity":[{"what":{"type":"Patient","identifier":{"system":"urn:a","value":"42"}}}]`,
		"relative": `"entity":[{"what":{"reference":"Patient/42"}}]`,
		"absolute": `"entity":[{"what":{"reference":"https://x.example/fhir/Patient/42/_history/2"}}]`,
		"doctor":   `"agent":[{"who":{"reference":"Practitioner/42"}}],"source":{"observer":{"reference":"Device/9"}}`,
		"owned": `"contained":[{"resourceType":"Device","id":"d","owner":{"identifier":{"system":"` + profiles.URA + `","value":"90000123"}}}],` +
			`"agent":[{"who":{"reference":"#d"}}]`,
	}.check(t, []finds{
		{"a relative reference matches on any server", "patient=Patient/42", "absolute relative"},
		{"an absolute one on its own", "patient=https://x.example/fhir/Patient/42", "absolute"},
		{"a version narrows it", "patient=Patient/42/_history/2", "absolute"},
		{"a bare value is an id or an identifier", "patient=42", "absolute local relative"},
		{"a system makes it an identifier", "patient=urn:a|42", "local"},
		{"a conditional reference is an identifier", "patient=Patient?identifier=urn:a|42", "local"},
		{"the modifier identifier leaves out ids", "patient:identifier=42", "local"},
		{"a chained identifier is the same", "patient:Patient.identifier=42", "local"},
		{"a BSN matches however it is written", "patient.identifier=urn:oid:2.16.840.1.113883.2.4.6.3|1234.56.78", "bsn"},
		{"also without its system", "patient.identifier=12345678", "bsn"},
		{"a system alone finds any of its numbers", "patient.identifier=BSN|", "bsn"},
		{"each parameter has its own role", "agent=42", "doctor"},
		{"a type leaves out other types", "agent:Device=42", ""},
		{"a type keeps the parties whose type is not given", "entity:Patient=BSN|012345678", "bsn"},
		{"an agent is also the owner of its Device", "agent.identifier=90000123", "owned"},
		{"the source is the observer", "source=Device/9", "doctor"},
		{"not finds all others", "patient.identifier:not=42", "absolute bsn doctor owned relative"},
		{"missing looks at references and identifiers", "patient:missing=true", "doctor owned"},
	})
}

func TestDates(t *testing.T) {
	period := func(start, end string) string {
		return fmt.Sprintf(`"recorded":"2024-01-01T00:00:00Z","period":{"start":%q,"end":%q}`, start, end)
	}
	log{
		"before":  period("2023-03-13T10:00:00Z", "2023-03-13T11:00:00Z"),
		"into":    period("2023-03-13T10:00:00Z", "2023-03-14T11:00:00Z"),
		"within":  period("2023-03-14T10:00:00Z", "2023-03-14T11:00:00Z"),
		"later":   period("2023-03-14T23:00:00Z", "2023-03-15T11:00:00Z"), // starts at midnight in the server's zone
		"endless": `"recorded":"2024-01-01T00:00:00Z","period":{"start":"2023-03-14T10:00:00Z"}`,
		"moment":  `"meta":{"lastUpdated":"2025-01-01T00:00:00Z"},"recorded":"2023-03-14T12:00:00.000001Z"`,
	}.check(t, []finds{
		{"no prefix means within the day, in the server's zone", "period=2023-03-14", "moment within"},
		{"eq is the same", "period=eq2023-03-14", "moment within"},
		{"ne is the rest", "period=ne2023-03-14", "before endless into later"},
		{"gt reaches past the day", "period=gt2023-03-14", "endless later"},
		{"lt reaches before it", "period=lt2023-03-14", "before into"},
		{"ge is gt or eq, so not a period that only ends on the day", "period=ge2023-03-14", "endless later moment within"},
		{"le is lt or eq", "period=le2023-03-14", "before into moment within"},
		{"sa starts after it", "period=sa2023-03-14", "later"},
		{"eb ends before it", "period=eb2023-03-14", "before"},
		{"ap widens a date by a tenth of its age", "date=ap2023-03-01", "moment"},
		{"a month is a range too", "period=2023-03", "before into later moment within"},
		{"commas are OR", "period.start=2023-03-13,2023-03-15", "before into later"},
		{"a repeated parameter is AND", "period.start=ge2023-03-14&period.start=lt2023-03-14T12:00:00Z", "endless within"},
		{"an open end is no moment", "period.end=ge2023-03-14", "into later moment within"},
		{"a plus in a zone may arrive as a space", "period.start=2023-03-15T01:00:00 02:00", "later"},
		{"times compare to the microsecond", "date=gt2023-03-14T12:00:00.000000Z&date=lt2023-03-14T12:00:00.000002Z", "moment"},
		{"_lastUpdated is when it was stored", "_lastUpdated=2025", "moment"},
		{"a period can be missing", "period:missing=true", "moment"},
		{"and so can its end", "period.end:missing=true", "endless moment"},
		{"recorded never is", "date:missing=true", ""},
	})
}

func TestABadValueIsRefusedUnderItsParametersName(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ query, want string }{
		"a date that is none":           {"date=14-03-2023", "is not a date"},
		"an unknown prefix":             {"date=xx2023", "is not a date"},
		"two bars":                      {"type=a|b|c", `write \|`},
		"just a bar":                    {"patient.identifier=|", `write \|`},
		"an empty alternative":          {"action=C,,R", "empty value"},
		"missing with another word":     {"action:missing=yes", "true or false"},
		"a modifier of another type":    {"action:contains=R", "it has missing, not, text"},
		"text on a trace id":            {"trace-id:text=a", "it has missing, not"},
		"the word type for a type":      {"agent:type=7", "has no modifier"},
		"over 200 values, in all":       {"site=a&action=" + strings.Repeat("R,", 199) + "R", "at most 200"},
		"a negative count":              {"_count=-1", "whole number"},
		"a control given twice":         {"_count=1&_count=1", "only once"},
		"an unknown kind of total":      {"_total=some", "none, estimate or accurate"},
		"sorting by what is no date":    {"_sort=action", "is not one of"},
		"sorting by two dates":          {"_sort=date,period", "is not one of"},
		"an unknown summary":            {"_summary=some", "is not true, text"},
		"an element that is not on top": {"_elements=agent.name", "top-level"},
		"a summary with elements":       {"_summary=true&_elements=action", "cannot be combined"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := parse(c.query)
			faults, _ := errors.AsType[fhir.Faults](err)
			if len(faults) != 1 {
				t.Fatalf("%s gives %v", c.query, err)
			}
			last, _, _ := strings.Cut(c.query[strings.LastIndex(c.query, "&")+1:], "=")
			Equal(t, "path", faults[0].Path, fhir.AsPath(last))
			Contains(t, faults[0].Message, c.want)
		})
	}
	Must(parse("action=" + strings.Repeat("R,", 199) + "R"))(t)
	_, err := parse("date=a&action=R&_count=b")
	Contains(t, fmt.Sprint(err), "is not a date", "whole number")
}

func TestControls(t *testing.T) {
	t.Parallel()
	newest := auditlog.NewestFirst
	for name, c := range map[string]struct {
		query   string
		paging  auditlog.Paging
		applied string
	}{
		"by default a page is the newest 50": {"action=R", auditlog.Paging{Order: newest, Count: 50}, "action=R"},
		"a count is lowered to the maximum":  {"_count=99999999999999999999", auditlog.Paging{Order: newest, Count: 1000}, "_count=1000"},
		"a summary of count asks no entries": {"_summary=count&_count=5", auditlog.Paging{Order: newest}, "_summary=count&_count=5"},
		"an estimate is counted":             {"_total=estimate", auditlog.Paging{Order: newest, Count: 50, Total: true}, "_total=estimate"},
		"a date sorts oldest first":          {"_sort=date", auditlog.Paging{Order: store.Order{By: store.Recorded}, Count: 50}, "_sort=date"},
		"_id as a second key is dropped":     {"_sort=-period.end,_id", auditlog.Paging{Order: store.Order{By: store.End, Descending: true}, Count: 50}, "_sort=-period.end"},
		"the self link has no cursor":        {"_cursor=x&site=a", auditlog.Paging{Order: newest, Count: 50, Cursor: "x"}, "site=a"},
		"nor what is empty or unknown":       {"_count=&colour=red&action=&site=a", auditlog.Paging{Order: newest, Count: 50}, "site=a"},
	} {
		t.Run(name, func(t *testing.T) {
			q := Must(parse(c.query))(t)
			Equal(t, "paging", q.Paging, c.paging)
			Equal(t, "self link", q.Applied.On(""), "?"+c.applied)
		})
	}
	q := Must(parse("colour=red&_total=none&agent.name=a"))(t)
	Equal(t, "unknown", q.Unknown, []string{"colour", "agent.name"})
	Equal(t, "no total", q.NoTotal, true)
}

func TestASubsetKeepsWhatIsMandatoryAndIsTagged(t *testing.T) {
	t.Parallel()
	for query, want := range map[string]string{
		"_elements=action": "resourceType type action recorded agent source meta",
		"_summary=text":    "resourceType text type recorded agent source meta",
		"_summary=data":    "resourceType type action period recorded agent source meta",
		"_summary=true":    "resourceType type action recorded agent source meta",
	} {
		t.Run(query, func(t *testing.T) {
			event := JSON(t, `{"resourceType":"AuditEvent","text":{"status":"empty"},"type":{"code":"a"},"action":"R","period":{"start":"2023"},`+
				`"recorded":"2023-03-14T09:26:53Z","agent":[{"name":"Wit","requestor":true}],"source":{"observer":{"display":"a"}}}`)
			Must(parse(query))(t).Subset.Apply(event)
			var names []string
			for _, member := range event.Kids {
				names = append(names, member.Name)
			}
			slices.Sort(names)
			Equal(t, "elements", names, slices.Sorted(strings.FieldsSeq(want)))
			Equal(t, "tagged", profiles.Subsetted.Among(event.Get("meta").Items("tag")), true)
			Equal(t, "has the agent's name", strings.Contains(event.JSON(), "Wit"), query != "_summary=true")
		})
	}
	Equal(t, "whole", Must(parse("_summary=false"))(t).Subset.Whole(), true)
}

func TestWhomASearchIsLoggedAbout(t *testing.T) {
	t.Parallel()
	ann, local := fhir.Identifier{System: profiles.BSN, Value: "012345678"}, fhir.Identifier{System: "urn:a", Value: "42"}
	type about struct {
		Subjects []profiles.Subject
		Mentions []auditlog.Mention
		Patients []fhir.Identifier
	}
	for name, c := range map[string]struct {
		query string
		want  about
	}{
		"a patient, in normal form":              {"patient.identifier=BSN|1234.56.78", about{Subjects: []profiles.Subject{{Identifier: ann}}, Patients: []fhir.Identifier{ann}}},
		"a patient in a local system":            {"patient=urn:a|42", about{Subjects: []profiles.Subject{{Identifier: local}}, Patients: []fhir.Identifier{local}}},
		"a patient, also if the search is bad":   {"date=a&patient=Patient/42", about{Subjects: []profiles.Subject{{Literal: "Patient/42"}}}},
		"a BSN in any role":                      {"agent.identifier=BSN|012345678", about{Subjects: []profiles.Subject{{Identifier: ann}}}},
		"a Patient in any role":                  {"entity=Patient/42", about{Subjects: []profiles.Subject{{Literal: "Patient/42"}}}},
		"a registered object":                    {"entity=" + profiles.Plate + "|1-aaa", about{Subjects: []profiles.Subject{{Identifier: fhir.Identifier{System: profiles.Plate, Value: "1AAA"}, Object: true}}}},
		"a bare number, if an entry tells whose": {"entity=42", about{Mentions: []auditlog.Mention{{Value: "42"}}}},
		"a patient's bare number, in any case":   {"patient=42", about{Mentions: []auditlog.Mention{{Value: "42", Patient: true}}, Patients: []fhir.Identifier{{Value: "42"}}}},
		"not a user or a record":                 {"agent=urn:a|42&entity=Task/1", about{}},
		"not the observer":                       {"source=BSN|012345678", about{}},
		"not someone who is excluded":            {"patient.identifier:not=BSN|012345678", about{}},
		"not everyone in a system":               {"patient.identifier=BSN|", about{}},
	} {
		t.Run(name, func(t *testing.T) {
			q, _ := parse(c.query)
			Equal(t, c.query, about{q.Subjects, q.Mentions, q.Criteria.Patients}, c.want)
		})
	}
}

func TestWhichSearchesHaveAnIndexOnEveryStore(t *testing.T) {
	t.Parallel()
	for want, queries := range map[bool]string{
		true: "patient=42 patient=Patient/42/_history/1 patient.identifier=BSN|012345678 entity=urn:a|1,Task/1 agent:Device=7 agent.identifier=90000123 " +
			"request-id=a trace-id=a,b correlation-id=a altid=a outcome=4,8 _id=a29b491c-8a4b-4e4f-bff5-61e26b2b88de _id=none site=a&patient=42",
		false: "site=a date=2023 source=Device/9 outcome=0,8 patient.identifier=BSN| patient.identifier:not=42 patient:missing=false _id:not=a _id:text=a",
	} {
		for query := range strings.FieldsSeq(queries) {
			Equal(t, query, Must(parse(query))(t).Criteria.Indexed(), want)
		}
	}
}
