package fhirapi_test

import (
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestTheFormatIsChosenByFormatThenAcceptThenContentType(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	for name, c := range map[string]struct {
		query, accept, contentType string
		status                     int
		want                       string
	}{
		"nothing":                  {status: 201, want: "json"},
		"Content-Type alone":       {contentType: fhirXML, status: 201, want: "xml"},
		"a wildcard":               {accept: "*/*", contentType: "text/xml; charset=UTF-8", status: 201, want: "xml"},
		"Accept over Content-Type": {accept: "application/fhir+json", contentType: fhirXML, status: 201, want: "json"},
		"_format over Accept":      {query: "?_format=application/fhir+xml", accept: "text/html", status: 201, want: "xml"},
		"q-values":                 {accept: "application/fhir+json;q=0.5, application/fhir+xml;q=0.9", status: 201, want: "xml"},
		"q=0 beats a wildcard":     {accept: "application/fhir+json;q=0, */*", status: 201, want: "xml"},
		"the first of equals":      {accept: "application/xml, application/json", status: 201, want: "xml"},
		"R4 by name":               {accept: "application/fhir+xml; fhirVersion=4.0", status: 201, want: "xml"},
		"another FHIR version":     {accept: "application/fhir+json; fhirVersion=3.0", status: 406, want: "json"},
		"an unknown Accept":        {accept: "text/html", status: 406, want: "json"},
		"an unknown _format":       {query: "?_format=ttl", accept: fhirXML, status: 406, want: "xml"},
		"an unknown Content-Type":  {accept: fhirXML, contentType: "text/plain", status: 415, want: "xml"},
		"an unknown charset":       {contentType: "application/json; charset=klingon", status: 415, want: "json"},
	} {
		t.Run(name, func(t *testing.T) {
			client, body := s.Writer().In(t).With("Accept", c.accept), Event(t)
			if strings.Contains(c.contentType, "xml") {
				body = asXML(t, body)
			}
			if c.contentType != "" {
				client = client.With("Content-Type", c.contentType)
			}
			answer := client.Post(Events+c.query, body).Is(c.status)
			Equal(t, "Content-Type", answer.Header.Get("Content-Type"), "application/fhir+"+c.want+"; charset=utf-8")
			answer.Resource(map[bool]string{true: "AuditEvent", false: "OperationOutcome"}[c.status == 201])
		})
	}
}

const (
	initialID = "B7A94C30-12DE-1F85-A6C9-0E83D1F27B64"
	requestID = "3c0e1d52-8f47-4b6a-9d21-5a7e6b0c4f18"
	aortaID   = "initialRequestID=" + initialID + ";requestID=" + requestID + ";transformationId=7"
)

func TestAORTAHeaders(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	for name, c := range map[string]struct {
		id, version string
		status      int
		want        string
	}{
		"the highest that is allowed": {aortaID, "contentVersion=1.0; acceptVersion=1.x", 200, "1.0.1"},
		"an exact version":            {aortaID, "contentVersion=1.0.0;acceptVersion=1.0.0", 200, "1.0.0"},
		"alternatives":                {aortaID, "contentVersion=1; acceptVersion=~1.2.3 || <1.0.1", 200, "1.0.0"},
		"none that we speak":          {aortaID, "contentVersion=1.0; acceptVersion=2.x", 406, "1.0.1"},
		"content that we don't speak": {aortaID, "contentVersion=2.2; acceptVersion=1.0.0", 415, "1.0.0"},
		"content with a wildcard":     {aortaID, "contentVersion=1.x; acceptVersion=1.x", 400, "1.0.1"},
		"no acceptVersion":            {aortaID, "contentVersion=1.0", 400, "1.0.1"},
		"no version header":           {aortaID, "", 400, "1.0.1"},
		"no id header":                {"", "contentVersion=1.0; acceptVersion=1.x", 400, "1.0.1"},
		"an id that is no UUID":       {"initialRequestID=" + Ann + "; requestID=" + requestID, "contentVersion=1.0; acceptVersion=1.x", 400, "1.0.1"},
	} {
		t.Run(name, func(t *testing.T) {
			answer := s.Patient(Ann).In(t).With("AORTA-ID", c.id, "AORTA-Version", c.version).Get(Events).Is(c.status)
			Equal(t, "AORTA-Version", answer.Header.Get("AORTA-Version"), "contentVersion="+c.want)
			Equal(t, "AORTA-ID", answer.Header.Get("AORTA-ID"), c.id)
		})
	}
	s.Officer().Get(Events + "?patient.identifier=" + Ann).Is(200)
	s.Officer().With("AORTA-ID", "nonsense").Get(Events).Is(400)
	s.Stop()
	Contains(t, s.Log.String(), `"request_id":"`+requestID+`","initial_request_id":"`+initialID)
	Lacks(t, s.Log.String(), Ann, "eyJ")
}

func TestChecksComeInAORTAsOrder(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	const bad = Events + "?date=never"
	s.Anonymous().With("Accept", "text/html").Get(bad).Is(406)
	s.Anonymous().With("AORTA-ID", "x").Get(bad).Is(401)
	s.Anonymous().Bearer("x").With("AORTA-ID", "x").Get(bad).Is(401)
	s.Scoped("").With("AORTA-ID", "x").Get(bad).Is(400, "AORTA-ID")
	s.Scoped("").Get(bad).Is(403)
	s.Officer().Get(bad).Is(400, "never")
}
