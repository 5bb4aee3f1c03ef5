package atna

import (
	"bytes"
	"cmp"
	"sync"
	"time"
	_ "time/tzdata" // not every system has the default zone

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// Format is this format for package mapping. A payload is a String node that holds a message.
type Format struct{}

// Name implements mapping.Format.
func (Format) Name() string { return "atna" }

// Title implements mapping.Format.
func (Format) Title() string { return "IHE ATNA audit message" }

// Label names the format for a privacy officer, in "nl" or "en".
func (Format) Label(language string) string {
	if language == "nl" {
		return "Ziekenhuissysteem (ATNA)"
	}
	return "Hospital system (ATNA)"
}

// Profile implements mapping.Format.
func (Format) Profile() profiles.Profile { return Profile }

// Conformance gives the resources that describe the format's entries.
func (Format) Conformance() []fhir.Node {
	return form.Conformance("atna", Profile, "An audit message of IHE ATNA.", UnreadableEvent)
}

var defaultZone = sync.OnceValue(func() *time.Location {
	zone, _ := time.LoadLocation("Europe/Amsterdam") // it is linked in
	return zone
})

// ToFHIR implements mapping.Format. A time without a zone is read in Europe/Amsterdam.
func (f Format) ToFHIR(payload *fhir.Node, receipt profiles.Receipt) (*fhir.Node, error) {
	return f.ToFHIRIn(payload, receipt, defaultZone())
}

// ToFHIRIn implements mapping.Zoned.
func (Format) ToFHIRIn(payload *fhir.Node, receipt profiles.Receipt, zone *time.Location) (*fhir.Node, error) {
	if payload == nil || payload.Kind != fhir.String {
		return nil, fhir.Faults{{Type: fhir.IssueStructure, Message: "an audit message is XML, not a JSON object"}}
	}
	m, err := Read([]byte(payload.Text))
	if err != nil {
		return nil, fhir.Faults{{Type: fhir.IssueStructure, Message: err.Error()}}
	}
	if receipt.Time == 0 && m.time(zone) == "" {
		return nil, fhir.Faults{{Path: "EventDateTime", Type: fhir.IssueRequired, Message: "must be a time such as 2024-06-11T10:15:30+02:00"}}
	}
	return m.Event(receipt, zone), nil
}

// FromFHIR implements mapping.Format.
func (Format) FromFHIR(event *fhir.Node) ([]byte, error) { return FromEvent(event) }

// MediaType implements mapping.Textual.
func (Format) MediaType() string { return "application/xml" }

// Scan implements mapping.Textual. A file holds XML documents one after the other, also
// inside <AuditMessages>, or lines of syslog. A line that is no part of a message is a payload of its own, and
// so is a message that breaks off, so that each is reported and spoils no other.
func (Format) Scan(data []byte, atEOF bool) (advance int, payload []byte, err error) {
	for n := -1; n != 0 && payload == nil; advance += n { // at the end of its input, a bufio.Scanner stops at a nil payload
		n, payload = scanOne(data[advance:], atEOF)
	}
	return advance, payload, nil
}

func scanOne(data []byte, atEOF bool) (advance int, payload []byte) {
	text := bytes.TrimLeft(data, space+"\uFEFF")
	if len(text) < len(data) || len(text) == 0 {
		return len(data) - len(text), nil
	}
	const longestQuotation, longestGap = 1 << 20, 4096
	next := Outline(text, atEOF || len(text) > longestQuotation)
	end := next.End
	// A line may be a header whose XML has not been read yet.
	if line := bytes.IndexByte(text, '\n'); !next.IsXML && line > 0 && (atEOF || len(text)-line > longestGap) {
		end = line
	}
	if end == 0 && !atEOF {
		return 0, nil
	}
	end = cmp.Or(end, len(text))
	payload = bytes.TrimSuffix(text[:end], []byte("\n"))
	if isEmptyWrapper(payload) || (bytes.HasPrefix(payload, []byte("<!--")) && bytes.HasSuffix(bytes.TrimSpace(payload), []byte("-->"))) {
		return end, nil
	}
	return end, payload
}
