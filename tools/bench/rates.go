package main

import (
	"net/http"

	"spoor/internal/test/sample"
)

const (
	fhirJSON  = "application/fhir+json"
	events    = "/fhir/R4/AuditEvent"
	acties    = "/api/v1/verwerkingsacties"
	batchSize = 100
	pageSize  = 50

	singleConnections, batchConnections, searchConnections = 32, 4, 8

	// patientsPeriod ends before today, so that a page holds the made-up entries and
	// not those that log the searches.
	patientsPeriod = "period.start=ge2020-01-01&period.start=lt2026-01-01"
)

// patients is a range of made-up patients.
type patients struct{ from, to int }

func (p patients) pick(c *connection) int { return p.from + c.IntN(p.to-p.from) }

// shape appends an AuditEvent about a patient.
type shape func(g *sample.Generator, out []byte, patient int) []byte

func aortaShape(g *sample.Generator, out []byte, patient int) []byte {
	return g.AORTA(out, sample.BSN(patient))
}

// eitherShape is as often AORTA's as BALP's.
func eitherShape(g *sample.Generator, out []byte, patient int) []byte {
	if g.IntN(2) == 0 {
		return g.BALP(out, patient)
	}
	return aortaShape(g, out, patient)
}

// ingest runs a load that stores so many entries with each call, and returns entries a second.
func (s *session) ingest(l load, each int) (float64, error) {
	o, err := s.run(l)
	if s.stored += o.calls * each; err == nil && l.name != "" {
		s.add(figure("server's processor time in the load "+l.name+", µs an entry"), float64(o.processor.Microseconds())/float64(o.calls*each))
	}
	return o.perSecond * float64(each), err
}

func (s *session) post(c *connection, path, contentType string) error {
	return c.call("POST "+path, s.system, contentType, http.StatusCreated, "OperationOutcome", 0)
}

func (s *session) singles(name, path, contentType string, entry func(*connection) []byte) (float64, error) {
	return s.ingest(load{name: name, connections: singleConnections, call: func(c *connection) error {
		c.body = entry(c)
		return s.post(c, path, contentType)
	}}, 1)
}

func (s *session) postBatch(c *connection, entry shape, about patients) error {
	c.body = append(c.body, `{"resourceType":"Bundle","type":"batch","entry":[`...)
	for range batchSize {
		c.body = append(entry(c.Generator, append(c.body, `{"resource":`...), about.pick(c)), `,"request":{"method":"POST","url":"AuditEvent"}},`...)
	}
	c.body = append(c.body[:len(c.body)-1], "]}"...)
	return c.call("POST /fhir/R4", s.system, fhirJSON, http.StatusOK, "201 Created", batchSize)
}

// batches stores a number of entries, or for 0 as many as it can in the time.
func (s *session) batches(name string, entry shape, about patients, entries int) (float64, error) {
	return s.ingest(load{name: name, connections: batchConnections, calls: entries / batchSize, call: func(c *connection) error {
		return s.postBatch(c, entry, about)
	}}, batchSize)
}

// search is pages, once the server is idle.
func (s *session) search(name string, about patients, extra string) (outcome, error) {
	s.settle()
	return s.pages(name, about, extra)
}

// pages asks for patients' own pages, which must be full.
func (s *session) pages(name string, about patients, extra string) (outcome, error) {
	tokens, err := s.patientTokens(about)
	if err != nil {
		return outcome{}, err
	}
	o, err := s.run(load{name: name, connections: searchConnections, call: func(c *connection) error {
		return c.call("GET "+events+"?"+patientsPeriod+extra, tokens[c.IntN(len(tokens))], "", http.StatusOK, "fullUrl", pageSize)
	}})
	s.stored += o.calls
	return o, err
}

// rates follows the baseline: on an empty store single writes, then batches, then searches.
func rates(s *session) error {
	about := patients{0, 500}
	if s.server.mongo != "" {
		about.to = 5 // a slow server must still fill each patient's page
	}
	single, err := s.singles("single", events, fhirJSON, func(c *connection) []byte { return aortaShape(c.Generator, c.body, about.pick(c)) })
	if err != nil {
		return err
	}
	s.add(singleRate, single)
	batch, err := s.batches("batch", aortaShape, about, 0)
	if err != nil {
		return err
	}
	s.add(batchRate, batch)
	lag, err := s.sealingLag()
	if err != nil {
		return err
	}
	s.add("sealing lag at the end of the batches, s", lag)
	if lacking := 3*pageSize*about.to - s.stored; lacking > 0 { // on a slow machine, for full pages
		if _, err := s.batches("", aortaShape, about, lacking+batchSize); err != nil {
			return err
		}
	}
	pages, err := s.search("search", about, "")
	s.add(searchRate, pages.perSecond)
	return err
}

func others(s *session) error {
	vng, err := s.singles("vng", acties, "application/json", func(c *connection) []byte { return c.VNG(c.body, sample.BSN(1+c.IntN(100_000))) })
	if err != nil {
		return err
	}
	s.add("VNG single POSTs, entries/s", vng)
	magda, err := s.singles("magda", "/audit/v1/registraties", "application/json", func(c *connection) []byte {
		return c.MAGDA(c.body, "90"+sample.BSN(c.IntN(100_000)), s.tenant)
	})
	if err != nil {
		return err
	}
	s.add("MAGDA single POSTs, entries/s", magda)
	one := patients{0, 1}
	if _, err := s.batches("", aortaShape, one, s.small); err != nil {
		return err
	}
	for _, kind := range []struct {
		name  figure
		extra string
	}{{"", ""}, {" with a total", "&_total=accurate"}, {" in XML", "&_format=xml"}} {
		pages, err := s.search("one-patient"+string(kind.name), one, kind.extra)
		if err != nil {
			return err
		}
		s.add("a patient with as many entries as the small log"+kind.name+", pages/s", pages.perSecond)
	}
	return nil
}
