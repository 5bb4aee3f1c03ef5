package search_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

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
