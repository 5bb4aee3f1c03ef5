package main

import (
	"fmt"
	"slices"
	"time"

	"spoor/internal/test/hospital"
	"spoor/internal/test/sample"
)

// busy checks that a hospital with ten times as many entries a day has the signals of every day.
// The planted cases of many-subjects and odd-hours are found only with their user's history.
func busy(o *options) error {
	const days = 60
	h := hospital.Hospital{Seed: o.seed, Staff: 10 * o.staff(), Days: days, Until: o.now, Cases: days}
	// The cases fall in the second half only, so each day also gets an emergency look at one patient.
	const marked = 1
	marks := make([]hospital.Look, days)
	for ago := range marks {
		marks[ago] = hospital.Look{Sender: hospital.Records, Patient: marked, Time: o.now.AddDate(0, 0, -ago), Emergency: true}
	}
	isMark := func(s signal) bool { return s.Rule == "emergency" && s.Subject == "BSN "+sample.BSN(marked) }
	return withServer(o.spoor, nil, func(s *server) error {
		if _, err := s.load(slices.Values(marks)); err != nil {
			return err
		}
		began := time.Now()
		entries, err := s.load(h.Looks())
		if err != nil {
			return err
		}
		if err := s.thisWeek(o); err != nil {
			return err
		}
		fmt.Printf("%d entries of %d users: %.0f entries/s, up to this week's signals\n", entries, h.Staff, float64(entries)/time.Since(began).Seconds())
		if err := s.watch(); err != nil {
			return err
		}
		began = time.Now()
		raised, err := s.signals("")
		if err != nil {
			return err
		}
		fmt.Printf("all %d signals: %.1f s\n", len(raised), time.Since(began).Seconds())
		withSignals := 0
		for ago := range days {
			day := o.now.AddDate(0, 0, -ago).Format(time.DateOnly)
			if slices.ContainsFunc(raised, func(s signal) bool { return s.Day == day && isMark(s) }) {
				withSignals++
			}
		}
		report(withSignals == days, "%d of %d days have their signal", withSignals, days)
		sc := newScore()
		sc.add(h, slices.DeleteFunc(raised, isMark), o.verbose)
		sc.print()
		peak, err := s.PeakMemory()
		fmt.Printf("the server's peak memory: %.0f MB\n", peak)
		return err
	})
}
