package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"spoor/internal/test/sample"
	"spoor/tools/internal/harness"
)

const (
	// perPatient is the same in the small and the large log, so the large one has more patients.
	perPatient = 200
	// One entry in vngEvery comes in by the VNG API.
	vngEvery = 10
)

// fill stores the same entries in each new log, and waits until the servers are idle. They
// are AORTA and BALP entries in batches, with single VNG entries between those.
func fill(name string, entries int, logs ...*session) error {
	const callsPerRound, entriesPerRound = (vngEvery - 1) + batchSize, vngEvery * batchSize
	rounds := entries / entriesPerRound
	if rounds == 0 {
		return fmt.Errorf("-%s must be at least %d", name, entriesPerRound)
	}
	if err := oneByOne(logs, func(s *session) error {
		s.about, s.filled = patients{0, entries / perPatient}, rounds*entriesPerRound
		s.stored += s.filled
		var calls atomic.Int64
		o, err := s.run(load{name: "fill-" + name, connections: singleConnections, duration: s.duration, calls: rounds * callsPerRound, call: func(c *connection) error {
			if calls.Add(1)%callsPerRound < vngEvery-1 {
				return s.postBatch(c, eitherShape, s.about)
			}
			c.body = c.VNG(c.body, sample.BSN(s.about.pick(c)))
			return s.post(c, acties, "application/json")
		}})
		s.add(figure("filling the "+name+" log, entries/s"), o.rate/callsPerRound*entriesPerRound)
		return err
	}); err != nil {
		return err
	}
	for _, s := range logs {
		s.addProcessorTime("for filling the "+name+" log", 0, s.filled)
	}
	return nil
}

// scale fills a large log, and takes every measurement that needs one.
func scale(large *session) error {
	var err error
	if large.has("release") {
		err = withSession(large.options, large.results, 0, setup{binary: large.release, prefix: release}, large.againstRelease)
	} else {
		err = fillAndInspect(large)
	}
	if err == nil && large.has("searches", "reads") {
		err = large.ask()
	}
	if err != nil {
		return err
	}
	large.add(serverMemory, large.peak)
	if large.has("tools") {
		return exportAndImport(large)
	}
	return nil
}

// fillAndInspect fills large logs and stops their servers. It then measures their size and verifies them.
func fillAndInspect(logs ...*session) error {
	err := fill("large", logs[0].large, logs...)
	for _, s := range logs {
		err = errors.Join(err, s.stop())
	}
	for _, s := range logs {
		if err == nil {
			err = s.inspect()
		}
	}
	return err
}

func (s *session) logFolder() string { return filepath.Join(s.site.Dir, "tenants") }

func (s *session) inspect() error {
	size, err := folderSize(s.logFolder())
	if err != nil {
		return err
	}
	s.add(diskPerEntry, float64(size)/float64(s.filled))
	if !s.has("verify") {
		return nil
	}
	verified, err := s.site.Run(context.Background(), "verify", "--data", s.site.Dir)
	if err != nil {
		return err
	} else if !strings.Contains(verified.Output, fmt.Sprint(" ", s.stored, " intact")) {
		return fmt.Errorf("verify should find %d entries intact: %s", s.stored, verified.Output)
	}
	s.add(verifyRate, float64(s.stored)/verified.Took.Seconds())
	s.add("peak memory of verify, MB", verified.PeakMemory)
	return nil
}

func folderSize(dir string) (size int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}

// restart starts the servers of logs that have been filled, and waits until they are idle.
func restart(logs ...*session) error {
	return oneByOne(logs, func(s *session) error {
		began := time.Now()
		if err := s.start(); err != nil {
			return err
		}
		err := s.checkCount()
		s.add("from a start to the first count, s", time.Since(began).Seconds())
		return err
	})
}

// againstRelease fills this log and the release's, and gives both the same loads in turns.
// It then stops the server and puts its log back as it was filled, for the other parts.
func (s *session) againstRelease(old *session) error {
	if err := fillAndInspect(old, s); err != nil {
		return err
	}
	saved, stored := filepath.Join(s.site.Dir, "saved"), s.stored
	if err := os.CopyFS(saved, os.DirFS(s.logFolder())); err != nil {
		return err
	}
	if err := restart(old, s); err != nil {
		return err
	}
	contenders := func(s *session) []contender {
		return []contender{
			{s, largeSearchRate, s.pages("large-search", s.about, "")},
			{s, largeSingleRate, s.fhirSingles("large-single", eitherShape, s.newPatients())},
			{s, largeBatchRate, s.batches("large-batch", eitherShape, s.newPatients(), 0)},
		}
	}
	ours := contenders(s)
	for i, theirs := range contenders(old) {
		if err := s.alternate(theirs, ours[i]); err != nil {
			return err
		}
	}
	if err := s.stop(); err != nil {
		return err
	}
	s.stored = stored
	return errors.Join(os.RemoveAll(s.logFolder()), os.Rename(saved, s.logFolder()))
}

// ask starts the server of the large log, times the searches in it, and stops it.
func (s *session) ask() error {
	err := restart(s)
	if err == nil && s.has("searches") {
		err = withSession(s.options, s.results, 1, s.setup, s.againstSmall)
	}
	if err == nil && s.has("reads") {
		err = loggedReads(s)
	}
	return errors.Join(err, s.stop())
}

// againstSmall takes the same measurements in a small log and in this large one.
func (s *session) againstSmall(small *session) error {
	if err := fill("small", small.small, small); err != nil {
		return err
	}
	if err := searches(small, s); err != nil {
		return err
	}
	for _, stage := range []struct {
		*session
		name        string
		p99, ingest figure
	}{{small, "small", smallP99, smallIngest}, {s, "large", largeP99, largeIngest}} {
		harness.AwaitIdle(small.server, s.server)
		pages, err := stage.run(stage.pages("search-"+stage.name, stage.about, ""))
		if err != nil {
			return err
		}
		stage.add(stage.p99, pages.p99)
		if err := stage.measure(stage.ingest, stage.batches("ingest-"+stage.name, eitherShape, stage.newPatients(), small.small)); err != nil {
			return err
		}
	}
	return nil
}

// newPatients have no entries in the log as it was filled.
func (s *session) newPatients() patients { return patients{s.about.to, s.about.to + 500} }
