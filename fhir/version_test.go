package fhir

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestTimesAreReadInEveryUnambiguousSpelling(t *testing.T) {
	t.Parallel()
	amsterdam := time.FixedZone("", 3600)
	for text, want := range map[string]string{
		"2026-03-02T10:00:00+01:00[Europe/Amsterdam]": "2026-03-02T10:00:00+01:00",
		"2026-07-02T10:00:00[Europe/Amsterdam]":       "2026-07-02T10:00:00+02:00",
		"2026-03-02 10:00:00.5 +0100 CET":             "2026-03-02T10:00:00.5+01:00",
		"2026-03-02t09:00z":                           "2026-03-02T09:00:00Z",
		"20260302100000.123-0330":                     "2026-03-02T10:00:00.123-03:30",
		"2026/03/02 10:00:00":                         "2026-03-02T10:00:00+01:00",
		"Mon, 02 Mar 2026 09:00:00 GMT":               "2026-03-02T09:00:00Z",
		"1772442000":                                  "2026-03-02T09:00:00Z",
		"1772442000123":                               "2026-03-02T09:00:00.123Z",
		"1772442000.25":                               "2026-03-02T09:00:00.25Z",
		"02-03-2026 10:00":                            "",
		"2026-03-02":                                  "",
		"2026030210":                                  "",
		"2026-03-02 10:00:00 CST":                     "",
		"2026-02-30T10:00:00Z":                        "",
		"2026-03-02T10:00:00[Nergens/Hier]":           "",
		"":                                            "",
	} {
		got := ""
		if moment, _, ok := ReadTime(text, amsterdam); ok {
			got = moment.Format(time.RFC3339Nano)
		}
		if got != want {
			t.Errorf("%q is read as %q, want %q", text, got, want)
		}
	}
}

func TestOnlyHalvesOfCharactersAreReplaced(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		`"a\ud83d"`:            `"a\ufffd"`,
		`"\ude00\ud83d\ude00"`: `"\ufffd\ud83d\ude00"`,
		`"\ud83d\ud83d\ude00"`: `"\ufffd\ud83d\ude00"`,
		`"\\ud83d \u00e9 \`:    `"\\ud83d \u00e9 \`,
	} {
		if got := ReplaceLoneSurrogates(text, '\uFFFD'); got != want {
			t.Errorf("%s became %s, want %s", text, got, want)
		}
	}
}

// The tables of STU3 and R5 are written by hand, so they are checked against HL7's definitions.
func TestTheTablesOfOtherVersionsAgreeWithHL7(t *testing.T) {
	t.Parallel()
	for version, folder := range map[Version]string{STU3: "stu3", R5: "r5"} {
		text, err := os.ReadFile(filepath.Join("..", "..", "shared", "public", folder, "StructureDefinition-AuditEvent.json"))
		if err != nil && os.Getenv("CI") != "true" {
			t.Skip("../shared/public is absent")
		} else if err != nil {
			t.Fatal(err)
		}
		definition, err := ParseJSON(string(text), Limits{})
		if err != nil {
			t.Fatal(err)
		}
		var want []string
		for _, e := range definition.Select("snapshot", "element")[1:] {
			want = append(want, describeElement(strings.TrimSuffix(e.Value("path"), "[x]"), e.Value("min") != "0", e.Value("max") == "*"))
		}
		if got := elementsOf(version.resourceType("AuditEvent"), "AuditEvent"); !slices.Equal(got, want) {
			t.Errorf("%v differs: %s", version, cmp.Diff(want, got))
		}
	}
}

func describeElement(path string, required, repeats bool) string {
	return path + map[bool]string{true: " required"}[required] + map[bool]string{true: " repeats"}[repeats]
}

func elementsOf(t *complexType, path string) (lines []string) {
	for _, e := range t.elements {
		required := slices.ContainsFunc(t.required, func(other *element) bool { return other.slot == e.slot })
		lines = append(lines, describeElement(path+"."+strings.TrimSuffix(e.slotName(), "[x]"), required, e.repeats))
		if own := path + "." + e.name; strings.HasPrefix(e.typeName, "AuditEvent.") && e.typeName == own {
			lines = append(lines, elementsOf(e.complex, own)...)
		}
	}
	return slices.Compact(lines)
}
