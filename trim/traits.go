package trim

import (
	"strings"

	"spoor/fhir"
)

// traits tells which checks a text needs. Each write and each page has many texts, and
// nearly all need none, so one pass over their bytes decides that first.
type traits uint8

const (
	querySign   traits = 1 << iota // it has a character that queryStart looks for
	messageSign                    // it has a character that message looks for
	longRun                        // it has shortestBase64 characters of that alphabet in a row, with two capitals among them
	manyDigits                     // it has eight digits with at most separators between them
)

var signs = [256]traits{
	'?': querySign, '%': querySign, '=': querySign,
	'|': messageSign, '<': messageSign, '{': messageSign, '(': messageSign, '&': messageSign, ',': messageSign,
}

func traitsOf(text string) (has traits) {
	run, capitals, figures := 0, 0, 0
	for i := range len(text) {
		c := text[i]
		has |= signs[c]
		run++
		if 'A' <= c && c <= 'Z' {
			capitals++
		}
		if sextets[c] < 0 {
			run, capitals = 0, 0
		} else if run >= shortestBase64 && capitals >= 2 {
			has |= longRun
		}
		if '0' <= c && c <= '9' {
			figures++
			if figures == bsnDigits-1 {
				has |= manyDigits
			}
		} else if c > '.' && c < 0x80 { // the space, the dash and the dot come before
			figures = 0
		}
	}
	return has
}

// knownStarts begin most URIs in an entry, and need no check.
var knownStarts = []string{
	"http://terminology.hl7.org/CodeSystem/", "http://fhir.nl/fhir/NamingSystem/", "http://dicom.nema.org/resources/ontology/",
	"http://vzvz.nl/fhir/StructureDefinition/", "http://hl7.org/fhir/", "urn:spoor:",
}

// withoutKnownEnds cuts off a UUID at the end, or else a known start.
func withoutKnownEnds(text string) string {
	const uuidLength = 36
	if at := len(text) - uuidLength; at >= 0 && text[at+8] == '-' && fhir.ValidUUID(text[at:]) {
		return text[:at]
	}
	for _, start := range knownStarts {
		if rest, known := strings.CutPrefix(text, start); known {
			return rest
		}
	}
	return text
}
