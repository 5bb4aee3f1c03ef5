package atna

import (
	"slices"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// time gives a FHIR instant, or "" if neither the message nor its header has a time.
func (m *Message) time(zone *time.Location) string {
	if own := m.ownTime(zone); own != "" {
		return own
	}
	return m.timeOfHeader()
}

func (m *Message) ownTime(zone *time.Location) string {
	written := m.root.child("EventIdentification").get("EventDateTime")
	if fhir.ValidInstant(written) {
		return written
	}
	if t, _, ok := fhir.ReadTime(written, zone); ok {
		return t.Format(time.RFC3339Nano)
	}
	return ""
}

// timeOfHeader prefers the last header: those before it are of relays.
func (m *Message) timeOfHeader() string {
	for _, word := range slices.Backward(strings.Fields(m.header)) {
		if word = word[strings.IndexByte(word, '>')+1:]; fhir.ValidInstant(word) {
			return word
		}
	}
	return ""
}

// recordedIn gives the time of an entry, and the zone in which a message's own time was read if it had none.
func recordedIn(event *fhir.Node) (time.Time, *time.Location) {
	recorded, _ := time.Parse(time.RFC3339, event.Value("recorded"))
	_, offset := recorded.Zone()
	return recorded, time.FixedZone("", offset)
}

// Changes tells whether an entry has another time than its message, which then had none that could be read.
func (Format) Changes(event *fhir.Node) []fhir.Change {
	m, err := Read(form.Kept(event))
	if err != nil || UnreadableEvent.Is(event.Get("type")) {
		return nil
	}
	_, zone := recordedIn(event)
	kind := profiles.TimeOfReceipt
	switch event.Value("recorded") {
	case m.ownTime(zone):
		return nil
	case m.timeOfHeader():
		kind = profiles.TimeOfHeader
	}
	return []fhir.Change{{Path: "EventDateTime", Kind: kind}}
}
