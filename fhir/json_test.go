package fhir_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/testenv"
)

func ExampleParseJSON() {
	tree, err := fhir.ParseJSON(`{"resourceType": "AuditEvent", "outcome": "5", "extension": [{"url": "urn:x", "valueDecimal": 1.50}]}`, fhir.Limits{})
	if err != nil {
		panic(err)
	}
	fmt.Println(tree.Get("extension").JSON())
	fmt.Println(fhir.Validate(tree, "AuditEvent")[0])
	// Output:
	// [{"url":"urn:x","valueDecimal":1.50}]
	// AuditEvent.outcome: "5" is not a code of audit-event-outcome (0, 4, 8, 12)
}

func TestJSONComesBackAsWritten(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		`{"b":1.50,"a":[1e2,-0,0.0,true,null],"c":{}}`,
		`"tab\t, newline\n, quote\", backslash\\, nul\u0000, é and 😀 <&>"`,
	} {
		testenv.Equal(t, "text", testenv.JSON(t, text).JSON(), text)
	}
	testenv.Equal(t, "escapes", testenv.JSON(t, `"\u00e9\ud83d\ude00\/"`).Text, "é😀/")
}

func TestBadJSONIsRefusedWithPlaceAndCause(t *testing.T) {
	t.Parallel()
	manyKeys := `{"last":1`
	for i := range 50 {
		manyKeys += fmt.Sprintf(`,"k%d":1`, i)
	}
	for name, c := range map[string]struct{ text, want string }{
		"duplicate key":             {"{\"a\":1,\n \"a\":2}", `line 2, column 2: duplicate key "a"`},
		"duplicate by an escape":    {`{"a":1,"\u0061":2}`, "duplicate key"},
		"duplicate among many keys": {manyKeys + `,"k45":2}`, `duplicate key "k45"`},
		"trailing comma":            {`[1,]`, "expected a value"},
		"leading zero":              {`[01]`, "expected ',' or ']'"},
		"text after the value":      {`{} x`, "expected the end of the text"},
		"cut short":                 {`{"a":"b`, "the text ends"},
		"invalid UTF-8":             {"\"caf\xe9\"", "byte 0xE9 is not valid UTF-8"},
		"lone surrogate":            {`"\ud83d"`, "unpaired surrogate"},
		"raw newline in a string":   {"\"a\nb\"", "must be escaped"},
		"too deep":                  {strings.Repeat("[", 100_000), "deeper than the limit of 8"},
		"too many values":           {"[" + strings.Repeat("0,", 200) + "0]", "more values than the limit of 100"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := fhir.ParseJSON(c.text, fhir.Limits{Depth: 8, Values: 100})
			testenv.Contains(t, fmt.Sprint(err), c.want)
		})
	}
}

func FuzzJSON(f *testing.F) {
	f.Add(testenv.Fixture(f, "aorta-auditevent.json"))
	f.Add(`{"a":[1.5e-3,"\ud83d\ude00\n",null,{"_b":false}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		tree, err := fhir.ParseJSON(text, fhir.Limits{})
		if err != nil {
			stricter := []string{"duplicate key", "surrogate", "UTF-8", "deeper"}
			if json.Valid([]byte(text)) && !slices.ContainsFunc(stricter, func(reason string) bool { return strings.Contains(err.Error(), reason) }) {
				t.Fatalf("refused valid JSON: %v", err)
			}
			return
		}
		if !json.Valid([]byte(text)) {
			t.Fatal("accepted invalid JSON")
		}
		testenv.Equal(t, "second round", testenv.JSON(t, tree.JSON()).JSON(), tree.JSON())
		if len(fhir.Validate(tree, "AuditEvent")) == 0 {
			testenv.SameJSON(t, throughXML(t, tree).JSON(), tree.JSON())
		}
	})
}

func BenchmarkParseAndValidate(b *testing.B) {
	text := testenv.Fixture(b, "aorta-auditevent.json")
	b.ReportAllocs()
	for b.Loop() {
		testenv.OK(b, fhir.Validate(testenv.JSON(b, text), "AuditEvent").Err())
	}
}

func TestASpecialCharacterSurvivesAtEveryPlaceInAText(t *testing.T) {
	t.Parallel()
	for _, special := range []string{`"`, `\`, "\n", "\x01", "é", "\x7f"} {
		for length := range 26 {
			for at := range length + 1 {
				text := strings.Repeat("a", at) + special + strings.Repeat("#", length-at)
				written := new(fhir.Text("", text)).JSON()
				var byLibrary string
				testenv.OK(t, json.Unmarshal([]byte(written), &byLibrary))
				testenv.Equal(t, written, []string{byLibrary, testenv.JSON(t, written).Text}, []string{text, text})
			}
		}
	}
}

func TestAnArenaKeepsItsTreesApartAndTheirTextsAfterIt(t *testing.T) {
	t.Parallel()
	var kept []string
	for _, size := range []int{1, 3000, 2, 3000} {
		arena := fhir.NewArena()
		texts := []string{`{"id":"a","list":[` + strings.Repeat(`[1],`, size) + `2]}`, `{"id":"b","list":[3]}`}
		first, second := testenv.Must(arena.ParseJSON(texts[0], fhir.Limits{}))(t), testenv.Must(arena.ParseJSON(texts[1], fhir.Limits{}))(t)
		first.Set(fhir.Int("added", 4))
		testenv.Equal(t, "trees", []string{first.JSON(), second.JSON()}, []string{strings.TrimSuffix(texts[0], "}") + `,"added":4}`, texts[1]})
		kept = append(kept, first.Value("id"), second.Value("id"))
		arena.Release()
	}
	testenv.Equal(t, "texts", strings.Join(kept, ""), "abababab")
}
