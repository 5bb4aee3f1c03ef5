package main

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"time"

	"spoor/internal/test/sample"
)

const (
	// perPatient is the same in the small and the large log, which so has more patients.
	perPatient = 200
	// vngEvery tells which share of a log comes in by the VNG API.
	vngEvery = 10
)

// fill stores the mix of entries that the small and the large log have: AORTA and BALP
// in batches, and between those VNG one by one.
func (s *session) fill(name string, entries int) error {
	const round = (vngEvery - 1) + batchSize // calls, for vngEvery batches' worth of entries
	s.about = patients{0, entries / perPatient}
	var calls atomic.Int64
	rounds := entries / (vngEvery * batchSize)
	o, err := s.run(load{name: "fill-" + name, connections: singleConnections, calls: rounds * round, call: func(c *connection) error {
		if calls.Add(1)%round < vngEvery-1 {
			return s.postBatch(c, eitherShape, s.about)
		}
		c.body = c.VNG(c.body, sample.BSN(s.about.pick(c)))
		return s.post(c, acties, "application/json")
	}})
	s.madeUp = rounds * vngEvery * batchSize
	s.stored += s.madeUp
	s.add(figure("filling the "+name+" log, entries/s"), o.perSecond/round*vngEvery*batchSize)
	if s.settle(); err == nil {
		s.add(figure("server's processor time for filling the "+name+" log, µs an entry"), float64(s.processorTime().Microseconds())/float64(s.madeUp))
	}
	return err
}

// scale fills a large log, and takes every measurement that needs one.
func scale(large *session) error {
	if err := large.fill("large", large.large); err != nil {
		return err
	}
	if err := large.whileStopped(); err != nil {
		return err
	}
	if large.has("release") {
		if err := large.withRelease(); err != nil {
			return err
		}
	}
	if err := large.restart(); err != nil {
		return err
	}
	if err := errors.Join(large.ask(), large.stop()); err != nil {
		return err
	}
	large.add(serverMemory, large.peak)
	if large.has("tools") {
		return tools(large)
	}
	return nil
}

// ask times the searches in the large log.
func (s *session) ask() error {
	if s.has("searches") {
		if err := withSession(s.options, s.results, 1, s.server, func(small *session) error { return againstSmall(small, s) }); err != nil {
			return err
		}
	}
	if s.has("reads") {
		return loggedReads(s)
	}
	return nil
}

// whileStopped measures the size of a log that was just filled, and verifies it.
func (s *session) whileStopped() error {
	if err := s.stop(); err != nil {
		return err
	}
	size, err := folderSize(filepath.Join(s.dir, "tenants"))
	if err != nil {
		return err
	}
	s.add(diskPerEntry, float64(size)/float64(s.madeUp))
	if s.has("verify") {
		took, peak, printed, err := s.command("verify", "--data", s.dir)
		if err != nil || !bytes.Contains(printed, fmt.Append(nil, " ", s.stored, " intact")) {
			return fmt.Errorf("verify: %s: %w", printed, err)
		}
		s.add(verifyRate, float64(s.stored)/took.Seconds())
		s.add("peak memory of verify, MB", peak)
	}
	return nil
}

// restart starts a server on a log that has been filled, and waits until it is idle.
func (s *session) restart() error {
	began := time.Now()
	err := errors.Join(s.start(), s.checkCount())
	s.add("from a start to the first count, s", time.Since(began).Seconds())
	s.settle()
	return err
}

// againstSmall takes the same measurements in the small and the large log, in turns.
func againstSmall(small, large *session) error {
	if err := small.fill("small", small.small); err != nil {
		return err
	}
	if err := searches(small, large); err != nil {
		return err
	}
	for _, stage := range []struct {
		*session
		name        string
		p99, ingest figure
	}{{small, "small", smallP99, smallIngest}, {large, "large", largeP99, largeIngest}} {
		pages, err := stage.search("search-"+stage.name, stage.about, "")
		if err != nil {
			return err
		}
		stage.add(stage.p99, pages.p99)
		rate, err := stage.batches("ingest-"+stage.name, eitherShape, stage.newPatients(), small.small)
		if err != nil {
			return err
		}
		stage.add(stage.ingest, rate)
		stage.settle()
	}
	return nil
}

// newPatients have no entries in the log as it was filled.
func (s *session) newPatients() patients { return patients{s.about.to, s.about.to + 500} }

// tools exports the made-up entries and imports them into a new store.
func tools(s *session) error {
	if err := s.start(); err != nil {
		return err
	}
	file := filepath.Join(s.dir, "export.ndjson")
	took, peak, _, err := s.command("export", "--url", "http://"+s.address, "--token", s.system, "--output", file, "--until", "2025-12-31")
	if err != nil {
		return err
	}
	entries, err := countLines(file)
	if err != nil {
		return err
	} else if entries < s.madeUp {
		return fmt.Errorf("export gave %d entries, and the log was filled with %d", entries, s.madeUp)
	}
	s.stored += (entries + 999) / 1000 // a logged read for each page
	s.add(exportMemory, peak)
	s.add("export, entries/s", float64(entries)/took.Seconds())
	return withSession(s.options, s.results, s.seed, s.server, func(target *session) error {
		took, peak, printed, err := target.command("import", "--from", "fhir", "--url", "http://"+target.address, "--token", target.system, file)
		if err != nil || !bytes.HasPrefix(printed, fmt.Append(nil, entries, " accepted")) {
			return fmt.Errorf("import: %s: %w", printed, err)
		}
		target.stored = entries
		s.add(importMemory, peak)
		s.add("import, entries/s", float64(entries)/took.Seconds())
		return nil
	})
}
