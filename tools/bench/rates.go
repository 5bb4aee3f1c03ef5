package main

import (
	"errors"
	"net/http"

	"spoor/internal/test/sample"
	"spoor/tools/internal/harness"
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

// eitherShape gives an AORTA or a BALP entry, with equal chance.
func eitherShape(g *sample.Generator, out []byte, patient int) []byte {
	if g.IntN(2) == 0 {
		return g.BALP(out, patient)
	}
	return aortaShape(g, out, patient)
}

func (s *session) post(c *connection, path, contentType string) error {
	return c.call("POST "+path, s.system, contentType, http.StatusCreated, "OperationOutcome", 0)
}

// singles is a load that posts one entry with each call.
func (s *session) singles(name, path, contentType string, entry func(*connection) []byte) load {
	return load{name: name, connections: singleConnections, duration: s.duration, writes: 1, call: func(c *connection) error {
		c.body = entry(c)
		return s.post(c, path, contentType)
	}}
}

// fhirSingles is singles for the FHIR API.
func (s *session) fhirSingles(name string, entry shape, about patients) load {
	return s.singles(name, events, fhirJSON, func(c *connection) []byte { return entry(c.Generator, c.body, about.pick(c)) })
}

func (s *session) postBatch(c *connection, entry shape, about patients) error {
	c.body = append(c.body, `{"resourceType":"Bundle","type":"batch","entry":[`...)
	for range batchSize {
		c.body = append(entry(c.Generator, append(c.body, `{"resource":`...), about.pick(c)), `,"request":{"method":"POST","url":"AuditEvent"}},`...)
	}
	c.body = append(c.body[:len(c.body)-1], "]}"...)
	return c.call("POST /fhir/R4", s.system, fhirJSON, http.StatusOK, "201 Created", batchSize)
}

// batches is a load that stores a number of entries, or for 0 as many as it can in the time.
func (s *session) batches(name string, entry shape, about patients, entries int) load {
	return load{name: name, connections: batchConnections, duration: s.duration, calls: entries / batchSize, writes: batchSize, call: func(c *connection) error {
		return s.postBatch(c, entry, about)
	}}
}

// pages is a load in which patients ask for their own first page, which must be full.
func (s *session) pages(name string, about patients, extra string) load {
	tokens := s.tokensOf(about)
	return load{name: name, connections: searchConnections, duration: s.duration, reads: 1, call: func(c *connection) error {
		return c.call("GET "+events+"?"+patientsPeriod+extra, tokens[c.IntN(len(tokens))], "", http.StatusOK, "fullUrl", pageSize)
	}}
}

// rates measures what postgresRates does: on an empty store single writes, then batches, then searches.
func rates(s *session) error {
	about := patients{0, 500}
	if s.setup.mongo != "" {
		about.to = 5 // a slow server must still fill each patient's page
	}
	if err := s.measure(singleRate, s.fhirSingles("single", aortaShape, about)); err != nil {
		return err
	}
	if err := s.measure(batchRate, s.batches("batch", aortaShape, about, 0)); err != nil {
		return err
	}
	lag, found, err := s.metric("spoor_sealing_lag_seconds")
	if err != nil || !found {
		return errors.Join(errors.New("the metrics have no sealing lag"), err)
	}
	s.add("sealing lag at the end of the batches, s", lag)
	if lacking := 3*pageSize*about.to - s.stored; lacking > 0 { // on a slow machine, for full pages
		if _, err := s.run(s.batches("", aortaShape, about, lacking+batchSize)); err != nil {
			return err
		}
	}
	harness.AwaitIdle(s.server)
	return s.measure(searchRate, s.pages("search", about, ""))
}

// keys compares single POSTs with and without an Idempotency-Key, in turns on one server.
func keys(s *session) error {
	about := patients{0, 500}
	keyed := s.singles("single-with-key", events, fhirJSON, func(c *connection) []byte {
		c.key = c.UUID()
		return aortaShape(c.Generator, c.body, about.pick(c))
	})
	return s.alternate(contender{s, withoutKeyRate, s.fhirSingles("single-without-key", aortaShape, about)}, contender{s, withKeyRate, keyed})
}

// others measures the VNG and MAGDA APIs, and the pages of a patient with very many entries.
func others(s *session) error {
	vng := s.singles("vng", acties, "application/json", func(c *connection) []byte { return c.VNG(c.body, sample.BSN(1+c.IntN(100_000))) })
	if err := s.measure("VNG single POSTs, entries/s", vng); err != nil {
		return err
	}
	magda := s.singles("magda", "/audit/v1/registraties", "application/json", func(c *connection) []byte {
		return c.MAGDA(c.body, "90"+sample.BSN(c.IntN(100_000)), s.tenant)
	})
	if err := s.measure("MAGDA single POSTs, entries/s", magda); err != nil {
		return err
	}
	one := patients{0, 1}
	if _, err := s.run(s.batches("", aortaShape, one, s.small)); err != nil {
		return err
	}
	for _, kind := range []struct {
		name  figure
		extra string
	}{{"", ""}, {" with a total", "&_total=accurate"}, {" in XML", "&_format=xml"}} {
		harness.AwaitIdle(s.server)
		err := s.measure("a patient with as many entries as the small log"+kind.name+", pages/s", s.pages("one-patient"+string(kind.name), one, kind.extra))
		if err != nil {
			return err
		}
	}
	return nil
}
