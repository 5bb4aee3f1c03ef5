package mapping

import (
	"iter"
	"time"

	"spoor/fhir"
	"spoor/profiles"
)

// Textual is a Format whose payloads are not JSON. ToFHIR takes the text of one in a
// Node of kind String, and FromFHIR returns such a text.
type Textual interface {
	// MediaType is that of a payload.
	MediaType() string
	// Scan finds the next payload in a file, as a bufio.SplitFunc does.
	Scan(data []byte, atEOF bool) (advance int, payload []byte, err error)
}

// Batched is a Format in which one payload can hold many entries.
type Batched interface {
	// Split gives a payload for each entry, which ToFHIR then takes.
	Split(payload *fhir.Node) iter.Seq2[*fhir.Node, error]
}

// Zoned is a Format whose payloads may have times without a zone.
type Zoned interface {
	// ToFHIRIn is ToFHIR with the zone in which to read those.
	ToFHIRIn(payload *fhir.Node, receipt profiles.Receipt, zone *time.Location) (*fhir.Node, error)
}

// Versioned is a Format whose payloads are AuditEvents. They may be XML, and may come in a Bundle.
type Versioned interface {
	FHIRVersion() fhir.Version
}

// TranslateIn is Translate with a zone for the times that name none.
func TranslateIn(payload *fhir.Node, from, to Format, receipt profiles.Receipt, zone *time.Location) ([]byte, error) {
	zoned, isZoned := from.(Zoned)
	if !isZoned {
		return Translate(payload, from, to, receipt)
	}
	event, err := zoned.ToFHIRIn(payload, receipt, zone)
	if err != nil {
		return nil, err
	}
	return to.FromFHIR(event)
}
