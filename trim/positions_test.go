package trim

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/profiles"
)

const (
	ann, bob = "999911120", "999990019"
	// hint stands for something about Bob that nothing in the entry ties to him.
	hint = "zzgeheim"
)

// household is about Ann and Bob, and has every kind of part that a subject's view can keep.
const household = `{"resourceType":"AuditEvent","meta":{"lastUpdated":"2024-03-05T10:00:01Z"},
"contained":[{"resourceType":"Patient","id":"ann","identifier":[{"system":"` + profiles.BSN + `","value":"` + ann + `"}]},
	{"resourceType":"Device","id":"app","owner":{"reference":"#org"}},{"resourceType":"Organization","id":"org","name":"Kliniek"},
	{"resourceType":"PractitionerRole","id":"role","practitioner":{"reference":"#doctor"}},{"resourceType":"Practitioner","id":"doctor","active":true},
	{"resourceType":"Observation","id":"test","status":"final","code":{"text":"test"}}],
"extension":[{"url":"` + profiles.RequestIDExtension + `","valueString":"r1"}],
"type":{"code":"rest"},"recorded":"2024-03-05T10:00:00Z",
"agent":[{"who":{"reference":"#role"},"requestor":true},{"who":{"reference":"#app"},"requestor":false}],
"source":{"observer":{"display":"ehr"}},
"entity":[{"what":{"reference":"#ann"}},{"what":{"identifier":{"system":"` + profiles.BSN + `","value":"` + bob + `"}}},
	{"what":{"reference":"Encounter/1"},"detail":[{"type":"reason","valueString":"visit"}]},{"what":{"reference":"#test"}}]}`

// mayStay has the positions whose text a view keeps: codes, chain ids, the actors and Ann's own names.
var mayStay = regexp.MustCompile(`^(` + strings.Join([]string{
	`id|meta\.(versionId|profile)`, // the log sets the first two
	`extension\[0\]\.value(String|Id)`,
	`(meta\.(tag|security)|type|subtype|purposeOfEvent\.coding|source\.type|agent\[\d\]\.(media|(type|role|purposeOfUse)\.coding))\.(system|code)`,
	`entity(\[[023]\])?\.(type|role|lifecycle)\.(system|code)|entity\[0\]\.(name|securityLabel\.(system|code))`,
	`contained\[0\]\.identifier\[0\]\.type\.coding\.(system|code)`,
	`agent\[\d\]\.(altId|name|network\.address)`,
	`(agent\[\d\]\.who|source\.observer|entity\[0\]\.what|contained\[1\]\.owner|contained\[3\]\.(practitioner|organization))\.(reference|display|identifier\.(system|value))`,
	`contained\[[0-4]\]\.(identifier(\[0\])?\.(system|value)|name(\.(text|family|given|prefix))?|deviceName\.name)`,
}, "|") + `)$`)

var annsBSN, bobsBSN = fhir.Identifier{System: profiles.BSN, Value: ann}, fhir.Identifier{System: profiles.BSN, Value: bob}

// visit is about Ann alone. It has the same parts, and also a query and an entity for a doctor.
var visit = strings.Replace(household, `{"what":{"identifier":{"system":"`+profiles.BSN+`","value":"`+bob+`"}}}`,
	`{"role":{"code":"24"}},{"what":{"reference":"Practitioner/2"},"role":{"code":"15"}}`, 1)

// actedOn is about Ann alone, with one actor, who may be a contained resource with the id "actor".
func actedOn(resource, agent string) string {
	if resource != "" {
		resource = `"contained":[` + resource + `],`
	}
	return `{"resourceType":"AuditEvent","meta":{"lastUpdated":"2024-03-05T10:00:01Z"},` + resource + `"type":{"code":"rest"},"recorded":"2024-03-05T10:00:00Z",` +
		`"agent":[` + agent + `],"source":{"observer":{"display":"ehr"}},"entity":[{"what":` + annByBSN + `}]}`
}

// annByBSN is a Reference to the subject.
const annByBSN = `{"identifier":{"system":"` + profiles.BSN + `","value":"` + ann + `"}}`

// annsView plants a marker in an entry and trims that. It gives "" if the marker makes the
// entry invalid, or changes whether it is about Ann or about Bob.
func annsView(t testenv.TB, entry, marker string, at ...position) string {
	event := testenv.JSON(t, entry)
	aboutBob := profiles.PartiesOf(event).About(bobsBSN)
	for _, p := range at {
		p.plant(event, marker)
	}
	if fhir.Check(event, "AuditEvent") != nil {
		return ""
	}
	parties := profiles.PartiesOf(event)
	if !parties.About(annsBSN) || (aboutBob && !parties.About(bobsBSN)) {
		return ""
	}
	unchanged, view := Unchanged(event, parties), event
	trimmed := ForSubject(event, parties, annsBSN, BySender)
	if err := fhir.Check(view, "AuditEvent"); err != nil || !profiles.PartiesOf(view).About(annsBSN) {
		t.Fatal("after ", at[0].path, " the view is not valid or not Ann's: ", err, view.JSON())
	}
	if unchanged && trimmed {
		t.Fatal("after ", at[0].path, " the index would let Ann see an entry that needs trimming")
	}
	view.Delete("id") // the log sets these two
	view.Get("meta").Delete("versionId")
	return view.JSON()
}

func inBase64(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

func shows(view, marker string) bool {
	return strings.Contains(view, marker) || strings.Contains(view, bob) || strings.Contains(view, inBase64(marker))
}

// validPositions plants Bob's BSN at each position, and returns those that can hold it.
func validPositions(t *testing.T, entry string, atLeast int) (valid []position) {
	positions := readStructure(t).positionsIn(testenv.JSON(t, entry), "AuditEvent", 2)
	for _, p := range positions {
		view := annsView(t, entry, bob, p)
		if view == "" {
			continue
		}
		valid = append(valid, p)
		if shows(view, bob) {
			t.Errorf("Bob's number shows at %s", p.path)
		}
	}
	if len(valid) < atLeast {
		t.Fatalf("only %d of %d positions gave a valid entry, which proves little", len(valid), len(positions))
	}
	return valid
}

// checkSeveralAtOnce plants one of the markers at several positions of an entry.
func checkSeveralAtOnce(t *testing.T, entry string, valid []position, markers ...string) {
	testenv.Check(t, func(t *rapid.T) {
		marker := rapid.SampledFrom(markers).Draw(t, "marker")
		var some []position
		for _, i := range rapid.SliceOfN(rapid.IntRange(0, len(valid)-1), 2, 12).Draw(t, "positions") {
			some = append(some, valid[i])
		}
		if view := annsView(t, entry, marker, some...); shows(view, marker) {
			t.Fatal(view)
		}
	})
}

var spellingsOfBob = []string{bob, "9999.90.019", "x" + bob + "x", "999-990-019"}

func TestNoPositionInAnEntryShowsAnotherPerson(t *testing.T) {
	t.Parallel()
	valid := validPositions(t, household, 3000)
	for _, p := range valid {
		if shows(annsView(t, household, hint, p), hint) && !mayStay.MatchString(p.path) {
			t.Errorf("a text shows at %s", p.path)
		}
	}
	checkSeveralAtOnce(t, household, valid, spellingsOfBob...)
}

// neverStays has the positions in visit whose text goes although it names nobody else: binary
// content, the query but for its codes, and whatever can tell how to reach a person.
var neverStays = regexp.MustCompile(`[bB]ase64Binary|\.(data|hash|query)$|value(Address|ContactPoint|HumanName|Signature)|` +
	`^entity\[1\]\._?(what|name|description|detail|lifecycle|securityLabel|extension)|^contained\[0\]\.(contact|link)|^contained\[[1-4]\]\.(telecom|address|contact)`)

func TestNoPositionInAnEntryWithOneSubjectShowsWhatSpoorCannotJudge(t *testing.T) {
	t.Parallel()
	valid := validPositions(t, visit, 3000)
	inURL, encoded := "https://ehr.example/Patient?name="+hint, inBase64("NK1|1|"+hint+"^Bram")
	kept := 0
	for _, p := range valid {
		if strings.Contains(annsView(t, visit, inURL, p), hint) {
			t.Errorf("the query part of a URL shows at %s", p.path)
		}
		if strings.Contains(annsView(t, visit, encoded, p), encoded) {
			t.Errorf("base64 shows at %s", p.path)
		}
		view := annsView(t, visit, hint, p)
		if strings.Contains(view, inBase64(hint)) || (strings.Contains(view, hint) && neverStays.MatchString(p.path)) {
			t.Errorf("a text shows at %s", p.path)
		} else if strings.Contains(view, hint) {
			kept++
		}
	}
	if kept < len(valid)/4 {
		t.Errorf("an innocent text stays at only %d of %d positions", kept, len(valid))
	}
	checkSeveralAtOnce(t, visit, valid, append([]string{"90.00.00-002.45", inURL, encoded}, spellingsOfBob...)...)
}

func TestOfAnotherActorOnlyStaysWhoItWas(t *testing.T) {
	t.Parallel()
	const (
		contained = `{"who":{"reference":"#actor"},"requestor":true}`
		concept   = `(text|coding(\[0\])?\.(id|system|version|code|display)|id)`
		name      = `name\.(id|text|family|given|prefix|suffix|period\.id)`
		number    = `identifier(\[0\])?\.(id|system|value|period\.id|type\.` + concept + `|assigner\..*)`
		// anyone tells who it was, and in which role; staff also has a professional's number and workplace.
		anyone = `agent\[0\]\.(name|who\.(display|type)|media\.\w+|(type|role(\[0\])?|purposeOfUse)\.` + concept + `)`
		staff  = anyone + `|agent\[0\]\.(id|altId|policy|network\.(id|address)|(who|location)\.(id|reference|type|display|` + number + `))|` +
			`contained\[0\]\.(language|meta\..*|` + number + `|` + name + `)`
		private = anyone + `|contained\[0\]\.(` + name + `|relationship\.` + concept + `|patient\..*)`
	)
	for kind, c := range map[string]struct{ entry, mayStay string }{
		"a Practitioner":     {actedOn(`{"resourceType":"Practitioner","id":"actor"}`, contained), staff},
		"a PractitionerRole": {actedOn(`{"resourceType":"PractitionerRole","id":"actor"}`, contained), staff + `|contained\[0\]\.(practitioner|organization|code|specialty|location|healthcareService)\..*`},
		"a user by name":     {actedOn("", `{"name":"Eva Test","requestor":true}`), staff},
		"a RelatedPerson":    {actedOn(`{"resourceType":"RelatedPerson","id":"actor","patient":`+annByBSN+`}`, contained), private},
		"a Patient":          {actedOn(`{"resourceType":"Patient","id":"actor"}`, contained), private},
		"a Person":           {actedOn(`{"resourceType":"Person","id":"actor"}`, contained), private},
		"a guardian by role": {actedOn("", `{"role":[{"coding":[{"code":"GUARD"}]},{"text":"voogd"}],"requestor":true}`), private + `|agent\[0\]\.role\[1\]\.` + concept},
		"a next of kin":      {actedOn("", `{"role":[{"coding":[{"code":"NOK"}]},{"coding":[{"code":"ECON"}]}],"requestor":false}`), `nothing`},
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			mayStay, tried := regexp.MustCompile(`^(`+c.mayStay+`)$`), 0
			for _, p := range readStructure(t).positionsIn(testenv.JSON(t, c.entry), "AuditEvent", 2) {
				// A marker in place of the guardian's role would make them a user like any other.
				if (!strings.HasPrefix(p.path, "agent[0].") && !strings.HasPrefix(p.path, "contained[0].")) || (kind == "a guardian by role" && p.path == "agent[0].role[0].coding[0].code") {
					continue
				}
				tried++
				if strings.Contains(annsView(t, c.entry, hint, p), hint) && !mayStay.MatchString(p.path) {
					t.Errorf("a text shows at %s", p.path)
				}
				if shows(annsView(t, c.entry, bob, p), bob) {
					t.Errorf("Bob's number shows at %s", p.path)
				}
			}
			if tried < 200 {
				t.Errorf("only %d positions were tried", tried)
			}
		})
	}
}

// BenchmarkTrim shows that trimming is linear, on contained resources that each refer to the next.
func BenchmarkTrim(b *testing.B) {
	for _, count := range []int{1000, 10_000} {
		var chain strings.Builder
		for i := range count {
			fmt.Fprintf(&chain, `{"resourceType":"Observation","id":"o%d","status":"final","code":{"text":"t"},"subject":{"reference":"Patient/p%[1]d"},"hasMember":[{"reference":"#o%d"}]},`, i, (i+1)%count)
		}
		text := strings.Replace(household, `"contained":[`, `"contained":[`+chain.String(), 1)
		b.Run(strconv.Itoa(count), func(b *testing.B) {
			for b.Loop() {
				event := testenv.JSON(b, text)
				ForSubject(event, profiles.PartiesOf(event), annsBSN, BySender)
			}
		})
	}
}
