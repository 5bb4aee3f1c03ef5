package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"spoor/internal/test/hospital"
	"spoor/internal/test/sample"
	"spoor/tools/internal/harness"
)

type signal struct{ Rule, Day, User, Subject, Reason string }

// signals fetches all pages, and waits for a server that is still reading its log.
func (s *server) signals(query string) (all []signal, err error) {
	for next, began := "/review/v1/signals?"+query, time.Now(); next != ""; {
		answer, err := s.call("GET "+next, s.officer, nil)
		if harness.Status(err) == http.StatusServiceUnavailable && time.Since(began) < 3*time.Hour {
			continue
		}
		var page struct {
			Signals []signal
			Next    string
		}
		if err == nil {
			err = json.Unmarshal(answer, &page)
		}
		if err != nil {
			return nil, err
		}
		all, next = append(all, page.Signals...), page.Next
	}
	return all, nil
}

// thisWeek waits for the signals of the last seven days.
func (s *server) thisWeek(o *options) error {
	raised, err := s.signals("since=" + o.now.AddDate(0, 0, -6).Format(time.DateOnly))
	if err == nil && len(raised) == 0 {
		err = errors.New("the week has no signals")
	}
	return err
}

func (s *server) watch() error {
	_, err := s.call("POST /review/v1/watchlist", s.officer, []byte(`{"subject":"`+sample.BSN(hospital.Watched)+`","since":"2000-01-01"}`))
	return err
}

// score counts by rule. A signal is false unless it has the rule, the day and the user or
// subject of a planted case that has no signal yet. The sample is neither found nor false.
type score struct {
	planted, found, wrong map[string]int
	workingDays           int
}

func newScore() *score {
	return &score{planted: map[string]int{}, found: map[string]int{}, wrong: map[string]int{}}
}

func (sc *score) add(h hospital.Hospital, raised []signal, verbose bool) {
	sc.workingDays += h.WorkingDays()
	for _, c := range h.Planted() {
		at := slices.IndexFunc(raised, func(s signal) bool {
			return s.Rule == c.Rule && s.Day == c.Day && (c.User == "" || s.User == c.User) && (c.Subject == "" || s.Subject == c.Subject)
		})
		sc.planted[c.Rule]++
		if at >= 0 {
			sc.found[c.Rule]++
			raised = slices.Delete(raised, at, at+1)
		} else if verbose {
			fmt.Println("missed:", c.Rule, c.Day, c.User, c.Subject)
		}
	}
	for _, s := range raised {
		if s.Rule != "sample" {
			sc.wrong[s.Rule]++
			if verbose {
				fmt.Println("false:", s)
			}
		}
	}
}

func (sc *score) print() {
	var planted, found, wrong int
	for _, rule := range hospital.Rules {
		fmt.Printf("%-14s found %d of %d; %d false\n", rule, sc.found[rule], sc.planted[rule], sc.wrong[rule])
		planted, found, wrong = planted+sc.planted[rule], found+sc.found[rule], wrong+sc.wrong[rule]
	}
	share, rate := 100*float64(found)/float64(planted), 1000*float64(wrong)/float64(sc.workingDays)
	report(share >= 95, "found %d of %d, %.1f%%; at least 95%%", found, planted, share)
	report(rate <= 5, "%d false in %d working days, %.1f in 1,000; at most 5", wrong, sc.workingDays, rate)
}

func signals(o *options) error {
	sc := newScore()
	for n := range uint64(o.seeds) {
		h := hospital.Hospital{Seed: o.seed + n, Staff: 80, Days: 70, Until: o.now, Cases: 10}
		if err := withServer(o.spoor, nil, func(s *server) error {
			if _, err := s.load(h.Looks()); err != nil {
				return err
			}
			if _, err := s.signals(""); err != nil { // this waits until it has read the log
				return err
			}
			if err := s.watch(); err != nil {
				return err
			}
			raised, err := s.signals("")
			sc.add(h, raised, o.verbose)
			return err
		}); err != nil {
			return err
		}
	}
	sc.print()
	return nil
}
