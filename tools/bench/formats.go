package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"time"

	"spoor/internal/test/sample"
	"spoor/tools/internal/harness"
)

const (
	fhirInTurn  figure = "FHIR batches in turn with the other formats, entries/s"
	atnaRate    figure = "ATNA over TCP, entries/s"
	logboekRate figure = "Logboek over HTTP in batches of 100, entries/s"
)

// formatRates measures FHIR, ATNA and Logboek, each on an empty log and about the same patients.
func formatRates(o *options, r results, run uint64) error {
	about := patients{0, 500}
	address, err := harness.FreeAddress()
	if err != nil {
		return err
	}
	withSyslog := setup{binary: o.spoor, flags: []string{"--syslog", "[{listen: '" + address + "', transport: tcp}]"}}
	for _, measure := range []func(*session) error{
		func(s *session) error { return s.measure(fhirInTurn, s.batches("fhir-in-turn", aortaShape, about, 0)) },
		func(s *session) error { return s.measureSyslog(address, about) },
		func(s *session) error { return s.measure(logboekRate, s.spans(about)) },
	} {
		if err := withSession(o, r, run, withSyslog, measure); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) spans(about patients) load {
	return load{name: "logboek", connections: batchConnections, duration: s.duration, writes: batchSize, call: func(c *connection) (err error) {
		bsns := make([]string, batchSize)
		for i := range bsns {
			bsns[i] = sample.BSN(about.pick(c))
		}
		c.body, err = c.Logboek(bsns)
		if err != nil {
			return err
		}
		return c.call("POST /v1/traces", s.system, "application/x-protobuf", http.StatusOK, "limit", 0)
	}}
}

// measureSyslog times until the server's metrics count every message as stored, as syslog has no answers.
func (s *session) measureSyslog(address string, about patients) error {
	socket, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	defer s.profile("atna", s.duration)()
	c, sent, began, used := &connection{Generator: sample.New(s.seed)}, 0, time.Now(), s.server.ProcessorTime()
	for ; err == nil && time.Since(began) < s.duration; sent += batchSize {
		c.out = c.out[:0]
		for range batchSize {
			c.body = c.ATNA(c.body[:0], sample.BSN(about.pick(c)))
			c.out = append(append(strconv.AppendInt(c.out, int64(len(c.body)), 10), ' '), c.body...)
		}
		_, err = socket.Write(c.out)
	}
	if err := errors.Join(err, socket.Close()); err != nil {
		return err
	}
	if err := s.awaitSyslog(sent); err != nil {
		return err
	}
	s.add(atnaRate, float64(sent)/time.Since(began).Seconds())
	s.addProcessorTime("in the load atna", used, sent)
	s.stored += sent
	return nil
}

func (s *session) awaitSyslog(sent int) error {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		stored, _, err := s.metric(`spoor_entries_appended_total{source="atna"`)
		if err != nil || int(stored) >= sent {
			return err
		}
	}
	return fmt.Errorf("the server has not stored all %d syslog messages after a minute", sent)
}
