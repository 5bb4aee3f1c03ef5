package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/config"
	"spoor/internal/core/seal"
	"spoor/internal/test/hospital"
	"spoor/internal/test/sample"
	"spoor/profiles"
	"spoor/tools/internal/harness"
)

// The short log has the history that the rules need. Both start on the same day of the week.
const shortDays, longDays = 63, 630

// timing is how long one job took.
type timing struct {
	job  string
	took time.Duration
}

// aged is what was measured on one log.
type aged struct {
	entries int
	rate    float64 // of ingest, up to the signals of the last entry
	peak    float64 // in MB
	timings []timing
}

// years runs the routine jobs on a hospital's log, and on one of ten times as many days.
func years(o *options) error {
	var logs [2]aged
	for i, days := range []int{shortDays, longDays} {
		if err := withServer(o.spoor, nil, func(s *server) error { return logs[i].measure(o, s, days) }); err != nil {
			return err
		}
	}
	short, long := logs[0], logs[1]
	fmt.Printf("%d entries against %d\n", long.entries, short.entries)
	for i, t := range long.timings {
		base := short.timings[i].took
		report(t.took <= 2*base, "%s: %.1f ms against %.1f, %.2f times; at most 2", t.job, t.took.Seconds()*1000, base.Seconds()*1000, float64(t.took)/float64(base))
	}
	report(long.rate >= 0.7*short.rate, "ingest with review: %.0f entries/s against %.0f, %.2f times; at least 0.7", long.rate, short.rate, long.rate/short.rate)
	report(long.peak <= 768, "the server's peak memory: %.0f MB against %.0f; at most 768", long.peak, short.peak)
	return nil
}

func (a *aged) measure(o *options, s *server, days int) (err error) {
	h := hospital.Hospital{Seed: o.seed, Staff: o.staff(), Days: days, Until: o.now, Cases: days / 7}
	began := time.Now()
	if a.entries, err = s.load(h.Looks()); err != nil {
		return err
	} else if err := s.thisWeek(o); err != nil {
		return err
	}
	a.rate = float64(a.entries) / time.Since(began).Seconds()
	log.Printf("%d entries are stored and reviewed: %.0f entries/s", a.entries, a.rate)
	harness.AwaitIdle(s.Server)
	if err := a.timeRequests(o, s, h); err != nil {
		return err
	}
	if a.peak, err = s.PeakMemory(); err != nil {
		return err
	}
	restart := func() (err error) {
		if s.Server, err = s.Serve(context.Background()); err != nil {
			return err
		}
		return s.thisWeek(o)
	}
	if err := a.time("from a kill to this week's signals", 5, func() error { return s.Kill() }, restart); err != nil {
		return err
	}
	if err := errors.Join(s.endBlock(h), s.thisWeek(o), s.Stop()); err != nil {
		return err
	} else if err := s.printDisk(a.entries); err != nil {
		return err
	}
	// Each purge keeps one day less. Seven of them take every day of the week.
	keep := days + 1
	if err := a.time("a purge of nothing", 5, nil, func() error { return s.purge(keep, false) }); err != nil {
		return err
	}
	keep = days - 1
	if err := a.time("a purge of one day", 7, nil, func() error { keep--; return s.purge(keep, true) }); err != nil {
		return err
	}
	return restart()
}

// time notes the median time of a job. It does not count prepare, which may be nil.
func (a *aged) time(job string, rounds int, prepare, run func() error) error {
	var took []time.Duration
	for range rounds {
		if prepare != nil {
			if err := prepare(); err != nil {
				return err
			}
		}
		began := time.Now()
		if err := run(); err != nil {
			return fmt.Errorf("%s: %w", job, err)
		}
		took = append(took, time.Since(began))
	}
	a.timings = append(a.timings, timing{job, harness.Median(took)})
	log.Printf("%s: %v", job, harness.Median(took))
	return nil
}

func (a *aged) timeRequests(o *options, s *server, h hospital.Hospital) error {
	const pageSize = 20
	patient, about := 0, map[int]int{}
	for look := range h.Looks() {
		if about[look.Patient]++; about[look.Patient] == pageSize {
			patient = look.Patient
			break
		}
	}
	token := s.Token(auth.DevToken{Scopes: scope.PatientRead, Patient: fhir.Identifier{System: profiles.BSN, Value: sample.BSN(patient)}})
	oldDay := fmt.Sprintf("/fhir/R4/AuditEvent?_count=%d&date=%s", pageSize, o.now.AddDate(0, 0, 7-h.Days).Format(time.DateOnly))
	var found struct {
		Entry []struct{ Resource struct{ ID string } }
	}
	page, err := s.call("GET "+oldDay, s.officer, nil)
	if err = errors.Join(err, json.Unmarshal(page, &found)); err != nil || len(found.Entry) == 0 {
		return errors.Join(errors.New("the old day has no entries"), err)
	}
	if _, err := s.call("GET /console/dev?token="+s.officer, "", nil); err != nil {
		return err
	}
	round := 0
	storeOne := func() error {
		round++
		_, err := s.load(slices.Values([]hospital.Look{{Sender: hospital.Records, User: round % h.Staff, Patient: 1 + round, Time: time.Now()}}))
		return err
	}
	for _, request := range []struct {
		job string
		get func() error
	}{
		{"the start page", s.getter("/console", "", "/console/signal/", 1)},
		{"a patient's page", s.getter(fmt.Sprintf("/fhir/R4/AuditEvent?period.start=ge2000-01-01&_count=%d", pageSize), token, "fullUrl", pageSize)},
		{"a search for one old day", s.getter(oldDay, s.officer, "fullUrl", pageSize)},
		{"an inclusion proof", s.getter("/log/v1/proof/"+found.Entry[0].Resource.ID, s.officer, "checkpoint", 1)},
	} {
		if err := a.time(request.job, 101, storeOne, request.get); err != nil {
			return err
		}
	}
	return nil
}

// endBlock stores entries until the index has just begun a new block. A command first reads the entries after
// the last block, which takes up to some seconds in a log of any size. That would hide what grows with the log.
func (s *server) endBlock(h hospital.Hospital) error {
	const blockSize, extra = 1 << 15, 100
	signed, err := s.call("GET /log/v1/checkpoint", s.officer, nil)
	if err != nil {
		return err
	}
	checkpoint, err := seal.ParseCheckpoint(string(signed))
	if err != nil {
		return err
	}
	looks := make([]hospital.Look, blockSize-checkpoint.Size%blockSize+extra)
	for i := range looks {
		looks[i] = hospital.Look{Sender: hospital.Records, User: i % h.Staff, Patient: 1 + i, Time: h.Until.Add(-time.Duration(i) * time.Millisecond)}
	}
	_, err = s.load(slices.Values(looks))
	return err
}

// purge runs spoor purge --apply with a retention period, and checks whether it removed something.
func (s *server) purge(days int, removes bool) error {
	file := filepath.Join(s.Dir, "retention.yaml")
	if err := os.WriteFile(file, fmt.Appendf(nil, "tenants:\n  - name: %s\n    retention: P%dD\n", config.DevTenant, days), 0o600); err != nil {
		return err
	}
	outcome, err := s.Run(context.Background(), "purge", "--apply", "--data", s.Dir, "--config", file)
	if err == nil && strings.Contains(outcome.Output, "; 0 removed") == removes {
		err = fmt.Errorf("with %d days kept: %s", days, outcome.Output)
	}
	return err
}
