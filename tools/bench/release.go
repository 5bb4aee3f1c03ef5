package main

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
)

// withRelease gives the release the same entries, and then both the same loads in turns.
// It takes a stopped session, and leaves its log as it was.
func (s *session) withRelease() error {
	live, saved, stored := filepath.Join(s.dir, "tenants"), filepath.Join(s.dir, "saved"), s.stored
	if err := os.CopyFS(saved, os.DirFS(live)); err != nil {
		return err
	}
	err := withSession(s.options, s.results, 0, server{binary: s.release, prefix: release}, func(old *session) error {
		for _, step := range []func() error{func() error { return old.fill("large", old.large) }, old.whileStopped, old.restart, s.restart} {
			if err := step(); err != nil {
				return err
			}
		}
		return alternate([]*session{old, s}, largeSearches, largeSingles, largeBatches)
	})
	if err = errors.Join(err, s.stop()); err != nil {
		return err
	}
	s.stored = stored
	return errors.Join(os.RemoveAll(live), os.Rename(saved, live))
}

// largeLoad gives the rate of one turn.
type largeLoad struct {
	figure figure
	take   func(*session) (float64, error)
}

var (
	largeSearches = largeLoad{largeSearchRate, func(s *session) (float64, error) {
		pages, err := s.pages("large-search", patients{firstUnreadPatient, s.about.to}, "")
		return pages.perSecond, err
	}}
	largeSingles = largeLoad{largeSingleRate, func(s *session) (float64, error) {
		return s.singles("large-single", events, fhirJSON, func(c *connection) []byte { return eitherShape(c.Generator, c.body, s.newPatients().pick(c)) })
	}}
	largeBatches = largeLoad{largeBatchRate, func(s *session) (float64, error) {
		return s.batches("large-batch", eitherShape, s.newPatients(), 0)
	}}
)

// alternate gives servers the same loads in turns. A server is suspended outside its
// turns, so it cannot put work off until then, and takes no time from the other. A
// figure is the mean of all turns, as a compaction falls in only some of them.
func alternate(sessions []*session, loads ...largeLoad) (err error) {
	signalAll := func(signal syscall.Signal) {
		for _, s := range sessions {
			err = errors.Join(err, s.process.Process.Signal(signal))
		}
	}
	defer signalAll(syscall.SIGCONT)
	if signalAll(syscall.SIGSTOP); err != nil {
		return err
	}
	for _, l := range loads {
		means, turns := make([]float64, len(sessions)), sessions[0].turns
		for range turns {
			for i, s := range sessions {
				rate, err := s.takeTurn(l)
				if err != nil {
					return err
				}
				means[i] += rate / float64(turns)
			}
		}
		for i, s := range sessions {
			s.add(l.figure, means[i])
		}
	}
	return nil
}

func (s *session) takeTurn(l largeLoad) (float64, error) {
	if err := s.process.Process.Signal(syscall.SIGCONT); err != nil {
		return 0, err
	}
	usual := s.duration
	s.duration = s.turn
	rate, err := l.take(s)
	s.duration = usual
	return rate, errors.Join(err, s.process.Process.Signal(syscall.SIGSTOP))
}
