package form

import (
	"encoding/json"
	"net/url"
	"regexp"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/profiles"
)

// format is a form that a text must have.
type format struct {
	form  string
	valid func(string) bool
}

var formats = map[string]*format{
	"uuid": {"a UUID", fhir.ValidUUID},
	"time": {"a time with seconds and zone such as 2024-06-11T10:15:30+02:00", func(text string) bool { return fhir.ValidInstant(Instant(text)) }},
	"date": {"a date such as 2024-06-11", func(text string) bool {
		date, ok := fhir.ParseDate(text, time.UTC)
		return ok && date.Precision == fhir.Day
	}},
	"uri": {"an absolute URI", func(text string) bool {
		u, err := url.Parse(text)
		return err == nil && u.IsAbs() && !strings.ContainsAny(text, " \t\r\n")
	}},
	"duration": {"an ISO 8601 duration such as P10Y", func(text string) bool { _, ok := profiles.ParseDuration(text); return ok }},
	"oin":      {"an OIN of 20 digits", regexp.MustCompile(`^[0-9]{20}$`).MatchString},
	"positive": {"a number above 0", regexp.MustCompile(`^0*[1-9][0-9]*$`).MatchString},
	"name":     {"a name or number: it is blank", func(text string) bool { return strings.TrimSpace(text) != "" }},
}

// Instant turns an RFC 3339 time into a FHIR instant. RFC 3339 also allows a
// lower-case t and z, which mean the same.
func Instant(text string) string { return strings.ToUpper(text) }

// Lacking holds a payload that was made from an AuditEvent to the rules that
// Read applies. It returns the faults, or nil.
func Lacking[T any](payload *T) error {
	text, err := json.Marshal(payload)
	if err != nil {
		return err
	}
	tree, err := fhir.ParseJSON(string(text), fhir.Limits{})
	if err != nil {
		return err
	}
	faults := Read(tree, new(T))
	for i := range faults {
		if faults[i].Type == fhir.IssueRequired {
			faults[i].Message += ", and the AuditEvent has nothing to fill it with"
		}
	}
	return faults.Err()
}

// Details returns the values of an entity's details of one type, in order.
func Details(entity *fhir.Node, detailType string) (values []string) {
	for _, detail := range entity.Items("detail") {
		if value := detail.Value("valueString"); value != "" && detail.Value("type") == detailType {
			values = append(values, value)
		}
	}
	return values
}

// Time returns when the event of an entry took place, as it was written.
func Time(event *fhir.Node) string {
	if start := event.Get("period").Value("start"); fhir.ValidInstant(start) {
		return start
	}
	return event.Value("recorded")
}
