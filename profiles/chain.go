package profiles

import (
	"cmp"
	"regexp"
	"strings"

	"spoor/fhir"
)

// Chain has the ids that tie an entry to the others of one exchange. Any may be "".
type Chain struct {
	RequestID     string // of this request
	TraceID       string // of everything that one first request led to
	CorrelationID string // of the request or the case that this one belongs to
}

// The extensions of Koppeltaal 2.0.
const (
	KoppeltaalRequestID     = "http://koppeltaal.nl/fhir/StructureDefinition/request-id"
	KoppeltaalTraceID       = "http://koppeltaal.nl/fhir/StructureDefinition/trace-id"
	KoppeltaalCorrelationID = "http://koppeltaal.nl/fhir/StructureDefinition/correlation-id"
)

// chainExtensions has, for each extension with a chain id, one that means the same. Those of
// VZVZ without "aorta-" are from the parent of its profile.
var chainExtensions = map[string]string{
	bareURL(RequestIDExtension): RequestIDExtension, bareURL(KoppeltaalRequestID): RequestIDExtension, "vzvz.nl/fhir/StructureDefinition/request-id": RequestIDExtension,
	bareURL(TraceIDExtension): TraceIDExtension, bareURL(KoppeltaalTraceID): TraceIDExtension, "vzvz.nl/fhir/StructureDefinition/trace-id": TraceIDExtension,
	bareURL(KoppeltaalCorrelationID): KoppeltaalCorrelationID,
}

// RequestEntity is the type of the entity in which IHE BALP has the X-Request-Id.
var RequestEntity = fhir.Coding{System: "https://profiles.ihe.net/ITI/BALP/CodeSystem/BasicAuditEntityType", Code: "XrequestId"}

// ChainOf reads the ids from where AORTA, Koppeltaal, IHE BALP and the Swiss EPR
// put them. If an entry has an id in several places, that order decides.
func ChainOf(event *fhir.Node) Chain {
	c := Chain{event.Extension(RequestIDExtension), event.Extension(TraceIDExtension), Detail(event, CorrelationDetail)}
	extensions, entities := event.Items("extension"), event.Items("entity")
	for i := range extensions {
		c.fill(ChainIn(&extensions[i]))
	}
	for i := range entities {
		c.fill(ChainIn(&entities[i]))
	}
	return c
}

func (c *Chain) fill(from Chain) {
	*c = Chain{cmp.Or(c.RequestID, from.RequestID), cmp.Or(c.TraceID, from.TraceID), cmp.Or(c.CorrelationID, from.CorrelationID)}
}

// traceparent is the W3C header, whose second part is the trace id.
var traceparent = regexp.MustCompile(`^[0-9a-f]{2}-([0-9a-f]{32})-[0-9a-f]{16}-[0-9a-f]{2}$`)

// ChainIn gives the id that one extension or entity of an entry stands for, if any.
func ChainIn(element *fhir.Node) (c Chain) {
	if url := element.Value("url"); url != "" {
		switch chainExtensions[bareURL(url)] {
		case RequestIDExtension:
			c.RequestID = idValue(element)
		case TraceIDExtension:
			c.TraceID = idValue(element)
		case KoppeltaalCorrelationID:
			c.CorrelationID = idValue(element)
		}
		return c
	}
	value := element.Get("what").Get("identifier").Value("value")
	if element.Get("type").Value("code") == RequestEntity.Code {
		c.RequestID = value
	} else if element.Get("role").Value("code") == "26" { // Processing Element
		if parts := traceparent.FindStringSubmatch(value); parts != nil {
			c.TraceID = parts[1]
		}
	}
	return c
}

func idValue(extension *fhir.Node) string {
	return cmp.Or(extension.Value("valueString"), extension.Value("valueId"), strings.TrimPrefix(extension.Value("valueUuid"), "urn:uuid:"))
}
