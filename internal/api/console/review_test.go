package console_test

import (
	"strings"
	"testing"
	"time"

	"spoor/internal/test/hospital"
	"spoor/internal/test/sample"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func lookAt(daysAgo int, emergency bool) string {
	return string(hospital.Look{Sender: "ward", Patient: 1, Time: time.Now().AddDate(0, 0, -daysAgo), Emergency: emergency}.AppendJSON(nil))
}

func TestTheStartPageTellsOfSendersAndCountsNothingConfidential(t *testing.T) {
	Each(t, Settings{"dev": "true", "review-sample": "0"}, func(t *testing.T, s *Server) {
		sender := func(name string) Client { return s.As(Claims{"scope": "system/AuditEvent.write", "client_id": name}) }
		sender("stopped").CreateAll(lookAt(9, false), lookAt(8, false), lookAt(7, false))
		sender("weekly").CreateAll(lookAt(17, false), lookAt(10, false), lookAt(3, false))
		sender("broken").Post("/fhir/R4/AuditEvent", `{"resourceType":"AuditEvent"}`).Is(400)
		b := officer(s)
		before := b.Get("/console").Is(200, "stopped <mark>Silent", "weekly</th>", "broken</th>", "Refused writes<b>1<", "Entries<b>6<", "Up to date", "No signal is waiting").Body

		sender("stopped").CreateAll(strings.Replace(lookAt(0, true), `"type"`, `"meta":{"security":[{"code":"R"}]},"type"`, 1))
		Equal(t, "the start page", b.Get("/console").Body, before)
		signIn(s, Claims{"scope": readsConfidential}).Get("/console").Is(200, "stopped</th>", "Entries<b>7<", "Emergency access")
	})
}

func TestTheReviewReportNamesNobodyUnlessAsked(t *testing.T) {
	s := Start(t, Settings{"dev": "true", "review-least-subjects": "33"})
	s.Writer().CreateAll(lookAt(2, true))
	b := signIn(s, Claims{"scope": reads + " spoor/review", "sub": "officer-1"})
	signal := linkIn(b.Get("/console"), "Emergency access")
	officer(s).submit(signal, "verdict", "justified").Is(403)
	b.submit(signal, "verdict", "", "note", "kept").Is(400, "Choose a verdict", ">kept<")
	b.submit(signal, "verdict", "justified", "note", "=1+1 <b>Jansen").Is(303)
	Lacks(t, officer(s).Get("/console/review/csv?names=yes").Is(200, "officer-1").Body, "Jansen")
	b = signIn(s, Claims{"scope": reads + " spoor/review", "sub": "officer-2"})
	for _, path := range []string{"/console/review", "/console/review/csv"} {
		names := []string{hospital.UserName(0), sample.BSN(1), "officer-1", "Jansen"}
		Lacks(t, b.Get(path).Is(200, "At least 33 people", "Emergency access was used", "/first\n").Body, names...)
		Lacks(t, b.Get(path+"?names=yes").Is(200, names...).Body, ",=1", "+1 <b>Jansen<")
		b.Get(path + "?since=yesterday").Is(400)
	}
	b.Get("/console/review/csv").Is(200, "total,justified,,1,", "total,median-days-to-close,,2,")
	logged := s.Officer().Get("/fhir/R4/AuditEvent?type=110101").Is(200).Body
	for _, route := range []string{"GET /console", "GET /console/review", "GET /console/review/csv"} {
		if !strings.Contains(logged, `"`+route+`"`) {
			t.Errorf("%s was not logged", route)
		}
	}
}

func TestTheConsoleKeepsAReviewFromPlainOfficersAndFromItsSuspect(t *testing.T) {
	Each(t, Settings{"dev": "true", "review-sample": "0"}, func(t *testing.T, s *Server) {
		s.Writer().CreateAll(lookAt(2, true))
		b := signIn(s, Claims{"scope": reads + " spoor/review", "sub": "officer-1"})
		signal := linkIn(b.Get("/console"), "Emergency access")
		b.submit(signal, "verdict", "investigating", "note", "suspected").Is(303)
		verdict := linkIn(b.Get(signal).Is(200, "suspected"), "officer-1")
		b.submit("/console/watch", "number", sample.BSN(7), "from", "2099-01-01").Is(400, "no later than today")
		b.submit("/console/watch", "number", sample.BSN(7), "note", "singer").Is(303)
		watch := linkIn(b.Get("/console/watch"), "officer-1")
		b.submit("/console/watch", "remove", strings.TrimPrefix(watch, "/console/entry/")).Is(303)
		b.Get("/console/watch").Is(200, "Nobody is on the list", "Lately taken off", sample.BSN(7), "officer-1")
		b.search("actor", "officer-1").Is(200, "Gave a verdict", "Changed the watch list")

		plain := officer(s)
		plain.Get(watch).Is(404)
		for _, path := range []string{signal, verdict, "/console/review?names=yes", "/console/review/csv?names=yes"} {
			Lacks(t, plain.Get(path).Is(200, "officer-1").Body, "suspected")
		}
		Lacks(t, plain.search("actor", "officer-1").Is(200, "Gave a verdict").Body, "Changed the watch list")

		suspect := signIn(s, Claims{"scope": reads + " spoor/review", "sub": "4f1c", "name": hospital.UserName(0)})
		suspect.Get(signal).Is(404)
		suspect.Get(verdict).Is(404)
		suspect.submit(signal, "verdict", "investigating").Is(403, "your own access")
		for _, path := range []string{"/console", "/console/signals?show=all", "/console/review?names=yes", "/console/review/csv?names=yes"} {
			Lacks(t, suspect.Get(path).Is(200).Body, "Emergency access was used", "suspected", "total,investigating,,1")
		}
		Lacks(t, suspect.search("actor", "officer-1").Is(200, "Changed the watch list").Body, "Gave a verdict")
	})
}
