package trim

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/sample"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

func viewOf(t *testing.T, entry string) *fhir.Node {
	t.Helper()
	event := JSON(t, entry)
	OK(t, fhir.Check(event, "AuditEvent"))
	sent, unchanged := event.JSON(), Unchanged(event, profiles.PartiesOf(event))
	Equal(t, "the entry after asking whether it needs trimming", event.JSON(), sent)
	Equal(t, "trimmed", ForSubject(event, profiles.PartiesOf(event), annsBSN, BySender), !unchanged)
	OK(t, fhir.Check(event, "AuditEvent"))
	return event
}

const doctor = `{"name":"Eva Test","requestor":true}`

// with adds an entity to an entry.
func with(entry, entity string) string {
	return strings.Replace(entry, `"entity":[`, `"entity":[`+entity+`,`, 1)
}

func TestATextStaysUnlessItCanHoldSomeoneElse(t *testing.T) {
	t.Parallel()
	const stays = "as it is"
	for name, c := range map[string]struct{ text, want string }{
		"a title":                       {"Ontslagbrief cardiologie, 5 maart (concept)", stays},
		"a question":                    {"Allergie? Nee. Echt niet?", stays},
		"her own BSN":                   {"BSN " + ann + ", ofwel 9999.11.120", stays},
		"nine digits that are no BSN":   {"order 999990018", stays},
		"a date that passes the check":  {"brief 20260304", stays},
		"a UUID":                        {"zie 3c0e1d52-8f47-4b6a-9d21-999990019abc", stays},
		"a DICOM UID":                   {"studie 1.2.840.113619.2.999990019.7", stays},
		"a time with nanoseconds":       {"om 10:00:00.999990019", stays},
		"an IP address":                 {"vanaf 192.168.1.10 en 111.222.33.3", stays},
		"a longer code":                 {"recept 160.999.990.019.123.58", stays},
		"a URL without a query":         {"https://ehr.example/fhir/R4/DocumentReference/3C0E1D52-8F47-4B6A-9D21-5A7E6B0C4F18/_history/1", stays},
		"a user as XUA writes one":      {"evatest<900012345@idp.example>", stays},
		"a comparison":                  {"Hb < 6 & Ht > 0,3", stays},
		"another BSN":                   {"zie ook " + bob, withheld},
		"one with spaces":               {"kamer 12 999 990 019", withheld},
		"one with hard spaces":          {"999\u00a0990\u00a0019", withheld},
		"one beside hers":               {ann + "-" + bob, withheld},
		"one with a zero in front":      {"0" + bob, withheld},
		"one in a file name":            {"scan_" + bob + ".pdf", withheld},
		"one after an encoded space":    {"nr%20" + bob, withheld},
		"one without its leading zero":  {"BSN: 99999007", withheld},
		"one with a wrong check digit":  {"bsn 999990018", withheld},
		"one as the last arc of an OID": {"urn:oid:2.16.840.1.113883.2.4.6.3." + bob, withheld},
		"one in base64":                 {"id " + inBase64(bob), withheld},
		"an INSZ":                       {"moeder 90.00.00-002.45", withheld},
		"an INSZ of this century":       {"05020912346", withheld},
		"a URL with a query":            {"GET /fhir/Patient?name=Bram Ander", "GET /fhir/Patient"},
		"an encoded question mark":      {"https://ehr.example/go/Patient%3Fname%3DAnder", "https://ehr.example/go/Patient"},
		"a token in a fragment":         {"https://portaal.example/in#access_token=abc", "https://portaal.example/in"},
		"a session in a path":           {"https://portaal.example/in;jsessionid=abc", "https://portaal.example/in"},
		"parameters without a URL":      {"family=Ander&given=Bram", withheld},
		"an HL7 message":                {"MSH|^~\\&|ZIS\rNK1|1|Ander^Bram", withheld},
		"XML":                           {"<name><family>Ander</family></name>", withheld},
		"JSON":                          {`fout in {"family":"Ander"}`, withheld},
		"a JWT":                         {"Bearer eyJhbGciOiJub25lIn0.eyJuYW1lIjoiQnJhbSBBbmRlciJ9.", withheld},
		"a data URL":                    {"data:text/plain,Ander", withheld},
		"compressed bytes in base64":    {"H4sIAAAAAAAAA8tIzcnJVyjPL8pJUQQAbcK0AwwAAABq3vXk9TzLw0PmYe7RgUuJd5sNbQ1oZ", withheld},
	} {
		t.Run(name, func(t *testing.T) {
			view := viewOf(t, with(actedOn("", doctor), `{"description":`+new(fhir.Text("", c.text)).JSON()+`}`))
			Equal(t, "text", view.Items("entity")[0].Value("description"), strings.Replace(c.want, stays, c.text, 1))
			Equal(t, "marked as trimmed", profiles.Redacted.Among(view.Get("meta").Items("security")), c.want != stays)
		})
	}
}

func TestAViewKeepsWhoDidWhatAndNothingOfOthers(t *testing.T) {
	t.Parallel()
	const byActor = `{"who":{"reference":"#actor"},"requestor":true}`
	byDoctor := actedOn("", doctor)
	mother := `{"resourceType":"RelatedPerson","id":"actor","patient":` + annByBSN + `,"relationship":[{"text":"moeder"}],"name":[{"text":"Bea Ander"}],` +
		`"telecom":[{"value":"06-00000000"}],"birthDate":"1980-01-02","address":[{"line":["Teststraat 1"]}]}`
	narrative := func(html string) string {
		return Edit(t, byDoctor, `"type"`, `"text":{"status":"generated","div":`+strconv.Quote(`<div xmlns="http://www.w3.org/1999/xhtml">`+html+`</div>`)+`},"type"`)
	}
	for name, c := range map[string]struct {
		entry      string
		has, lacks []string
	}{
		"a parent keeps her name and role, and the title stays": {with(actedOn(mother, byActor), `{"name":"Ontslagbrief"}`),
			[]string{"Bea Ander", "moeder", "Ontslagbrief"}, []string{"06-0", "1980", "Teststraat", "actor"}},
		"no text repeats how to reach a parent": {with(actedOn(mother, byActor), `{"name":"bel 0600000000","description":"naar Teststraat 1"},{"name":"geb. 02-01-1980"}`),
			nil, []string{"0600", "Teststraat", "1980"}},
		"the address of a parent's browser goes, also as the client's": {
			actedOn(mother, byActor+`,{"type":{"coding":[{"code":"110153"}]},"who":{"display":"192.0.2.77"},"network":{"address":"thuis.example"},"requestor":false}`),
			[]string{"110153"}, []string{"192.0.2.77", "thuis.example"}},
		"a parent's reference and login go": {actedOn("", `{"who":{"reference":"RelatedPerson/m-77","display":"Bea Ander"},"altId":"bea","requestor":true}`),
			[]string{"Bea Ander", `"type":"RelatedPerson"`}, []string{"m-77", `"bea"`}},
		"a user with a bare BSN is a private person": {actedOn("", `{"who":{"identifier":{"value":"`+bob+`"}},"name":"Bea Ander","network":{"address":"thuis.example"},"requestor":true}`),
			[]string{"Bea Ander"}, []string{bob, "thuis.example"}},
		"a parent of two children shows nothing of the other": {actedOn(Edit(t, mother, ann, bob), byActor), []string{"Bea Ander"}, []string{bob}},
		"a doctor keeps a professional number that would pass for a BSN, and loses a private one": {
			actedOn(`{"resourceType":"Practitioner","id":"actor","identifier":[{"system":"`+profiles.UZI+`","value":"999990020"},{"system":"`+profiles.INSZ+`","value":"1"},`+
				`{"type":{"coding":[{"code":"PPN"}]},"value":"NX12"}],"name":[{"family":"Test"}],"gender":"female"}`, byActor),
			[]string{"999990020", "Test"}, []string{"ssin", "NX12", "female"}},
		"a doctor's telephone goes, also as a network address": {actedOn("", `{"name":"Eva Test","network":{"address":"0600","type":"3"},"requestor":true}`),
			[]string{"Eva Test"}, []string{"0600"}},
		"a doctor in a conditional reference keeps the number": {actedOn("", `{"who":{"reference":"Practitioner?identifier=`+profiles.UZI+`|900012345&x=y"},"requestor":true}`),
			[]string{`"value":"900012345"`}, []string{"?", "x=y"}},
		"an address loses its query": {actedOn("", `{"network":{"address":"https://ehr.example/fhir?name=Ander"},"requestor":true}`),
			[]string{`"https://ehr.example/fhir"`}, []string{"Ander"}},
		"a guarantor without a type goes": {with(byDoctor, `{"role":{"code":"10"},"name":"Bram Ander"}`), []string{"Eva Test"}, []string{"Ander"}},
		"a person in another role goes":   {with(byDoctor, `{"type":{"code":"1"},"role":{"code":"4"},"what":{"identifier":{"value":"77"}},"name":"Bram Ander"}`), nil, []string{"Ander"}},
		"next of kin among the agents go": {actedOn("", doctor+`,{"role":[{"coding":[{"code":"NOK"}]}],"name":"Bram Ander","requestor":false}`), []string{"Eva Test"}, []string{"Ander", "NOK"}},
		"a relative whom a record names goes": {with(actedOn(`{"resourceType":"Observation","id":"o","status":"final","code":{"text":"t"},"performer":[{"type":"RelatedPerson","display":"Bram Ander"}]}`, doctor),
			`{"what":{"reference":"#o"}}`), nil, []string{"Ander"}},
		"a contact in her own resource goes, and texts with it": {
			with(actedOn(`{"resourceType":"Patient","id":"p","identifier":[{"system":"`+profiles.BSN+`","value":"`+ann+`"}],"name":[{"family":"Proef"}],"contact":[{"name":{"family":"Ander"}}]}`, doctor),
				`{"what":{"reference":"#p"}},{"description":"Bram belde"}`), []string{"Proef"}, []string{"Ander", "Bram"}},
		"a document keeps its title and loses its content": {
			with(actedOn(`{"resourceType":"DocumentReference","id":"d","status":"current","content":[{"attachment":{"title":"Ontslagbrief","data":"QW5kZXI="}}]}`, doctor), `{"what":{"reference":"#d"}}`),
			[]string{"Ontslagbrief"}, []string{"QW5kZXI"}},
		"a Binary goes": {with(actedOn(`{"resourceType":"Binary","id":"b","contentType":"text/plain","data":"QW5kZXI="}`, doctor), `{"what":{"reference":"#b"}}`), nil, []string{"Binary", "QW5kZXI"}},
		"a narrative goes with a number that tags divide": {narrative("9999<b>90019</b>"), nil, []string{"90019"}},
		"a narrative goes with a link that has a query":   {narrative(`<a href="Patient?name=Ander">zoek</a>`), nil, []string{"Ander"}},
		"an ordinary narrative stays":                     {narrative(`<p class="a">Ingezien door <b>Eva</b></p>`), []string{"Ingezien"}, []string{"REDACTED"}},
	} {
		t.Run(name, func(t *testing.T) {
			view := viewOf(t, c.entry).JSON()
			Contains(t, view, append(c.has, ann)...)
			Lacks(t, view, c.lacks...)
		})
	}
}

func TestAnOrdinaryEntryStaysAsItIs(t *testing.T) {
	t.Parallel()
	entries := []string{Fixture(t, "aorta-auditevent.json"),
		with(Edit(t, Fixture(t, "intricate-auditevent.json"), `,{"type":"bytes","valueBase64Binary":"AAEC"}`, "", `"who":{`, `"who":{"type":"Device",`), `{"what":`+annByBSN+`}`)}
	for g := sample.New(1); len(entries) < 1000; {
		entries = append(entries, string(g.AORTA(nil, ann)))
		if entry := string(g.BALP(nil, 1)); !strings.Contains(entry, `"query"`) {
			entries = append(entries, Edit(t, entry, `{"reference":"Patient/p1"}`, annByBSN))
		}
	}
	for _, entry := range entries {
		event := JSON(t, entry)
		parties := profiles.PartiesOf(event)
		Equal(t, "unchanged", Unchanged(event, parties), true)
		Equal(t, "trimmed", ForSubject(event, parties, annsBSN, BySender), false)
		Equal(t, "view", event.JSON(), entry)
	}
}

func TestTheManualHasTheTable(t *testing.T) {
	t.Parallel()
	cell := func(elements string) string {
		words := strings.Fields(elements)
		for i, word := range words {
			name, marked := strings.CutSuffix(word, "†")
			words[i] = "`" + name + "`" + map[bool]string{true: "†"}[marked]
		}
		return strings.Replace(strings.Join(words, " "), "`*`", "All others", 1)
	}
	var want strings.Builder
	for _, row := range table[neverShown+1:] {
		want.WriteString("| " + row.part + " | " + cell(row.always) + " | " + cell(row.alone) + " | " + row.never + " |\n")
	}
	manual := string(Must(os.ReadFile(filepath.Join(Root(), "docs", "subjects.md")))(t))
	if !strings.Contains(manual, "|\n"+want.String()+"\n") {
		t.Errorf("docs/subjects.md must have these rows:\n%s", want.String())
	}
	for _, set := range []map[string]bool{personalTypes, personalResources} {
		for name := range set {
			Contains(t, manual, name)
		}
	}
}

// BenchmarkUnchanged shows what each write pays, so that a subject's page need not parse the entry.
func BenchmarkUnchanged(b *testing.B) {
	event := JSON(b, string(sample.New(1).AORTA(nil, ann)))
	parties := profiles.PartiesOf(event)
	for b.Loop() {
		Unchanged(event, parties)
	}
}
