package reviewapi_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"spoor/internal/core/auditlog"
	"spoor/internal/platform/metrics"
	"spoor/internal/test/sample"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func oneEmergency(s *Server) signal {
	store(s, events(changed(work(0, 21, 9, 1, 1), emergency)))
	return signalsOf(s.Officer(), "")[0]
}

func TestAVerdictIsASealedEntryThatEveryInstanceKnows(t *testing.T) {
	t.Parallel()
	Each(t, noSample, func(t *testing.T, s *Server) {
		found, reviewer := oneEmergency(s), s.As(Claims{"scope": reviews, "sub": "officer-1"})
		Equal(t, "still waiting", decode[signal](judge(reviewer, found.ID, "investigating")).Waiting, true)
		judge(reviewer, found.ID, "unjustified").Is(200)
		s.Officer().Get("/fhir/R4/AuditEvent?type=verdict&_total=accurate").Is(200, `"total":2`, "officer-1", found.ID)
		if _, faults := s.Verify(); faults != nil {
			t.Fatal(faults)
		}
		if s.Embedded() {
			s.Stop()
		}
		other := s.Twin()
		got := signalsOf(other.Scoped(reviews), "")[0]
		expect(t, []string{got.ID, got.Verdict, got.Note, got.JudgedBy}, found.ID, "unjustified", "asked the\nmanager", "officer-1")
		expect(t, brief(signalsOf(other.Officer(), "waiting=true")))

		store(other, events(changed(work(0, 21, 11, 1, 1), emergency)))
		grown := decode[signal](other.Officer().Get(signalsPath + "/" + found.ID))
		if grown.Verdict != "unjustified" || !grown.Waiting || len(grown.Entries) != 2 {
			t.Errorf("after another entry: %+v", grown)
		}
	})
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	s := Start(t, noSample)
	id, reviewer := oneEmergency(s).ID, s.Scoped(reviews)
	path := signalsPath + "/" + id + "/verdict"
	as := func(user string) Client { return s.As(Claims{"scope": reviews, "sub": user}) }
	judge(s.Anonymous(), id, "justified").Is(401)
	judge(s.Officer(), id, "justified").Is(403, "spoor/review")
	s.Patient(sample.BSN(1)).Get(signalsPath).Is(403)
	judge(s.As(Claims{"scope": reviews, "tenant": "second"}), id, "justified").Is(404)
	for _, self := range []string{"m100", "M100", "https://ziekenhuis.example.org/staff|m100", first} {
		judge(as(self), id, "justified").Is(403, "your own access")
		judge(as(self), id, "unjustified").Is(403, "your own access")
		judge(as(self), id, "investigating").Is(403, "your own access")
	}
	judge(reviewer, "nonsense", "justified").Is(404)
	judge(reviewer, id, "fine").Is(400, "justified, unjustified or investigating")
	for body, cause := range map[string]string{
		`[]`: "JSON object", `{"verdict":1}`: "must be a string", `{"verdict":"justified","notes":""}`: "is unknown", `{`: "",
		`{"verdict":"justified","note":"` + strings.Repeat("é", 2001) + `"}`: "at most 2000", `{"verdict":"justified","note":"\u0007"}`: "",
	} {
		reviewer.Post(path, body).Is(400, cause)
	}
	for query, cause := range map[string]string{
		"since=21-03-2025": "must be a date", "since=2025-03-02&until=2025-03-01": "before since", "rule=x": "must be one of",
		"count=0": "from 1 to", "after=x": "id of a signal", "snice=2025": "unknown", "since=2024&since=2025": "repeated",
	} {
		reviewer.Get(signalsPath+"?"+query).Is(400, cause)
	}
	Equal(t, "the verdict after refused ones", signalsOf(reviewer, "since=2025-03-21&until=2025-03-21")[0].Verdict, "")
	expect(t, brief(signalsOf(reviewer, "since=2025-03-22")))
	judge(as("m101"), id, "investigating").Is(200)
}

func TestAJudgedSignalOutlastsLateHistory(t *testing.T) {
	t.Parallel()
	s := Start(t, noSample)
	store(s, events(weeks(1, 9, 8), work(0, 21, 9, 8, 60), work(2, 21, 9, 8, 60)))
	before := signalsOf(s.Officer(), "")
	Equal(t, "signals", len(before), 2)
	judge(s.Scoped(reviews), before[0].ID, "unjustified").Is(200)
	store(s, events(weeks(0, 9, 60), weeks(2, 9, 60)))
	after := signalsOf(s.Officer(), "")
	expect(t, brief(after), brief(before[:1])...)
	expect(t, []string{after[0].Verdict}, "unjustified")
}

func TestConfidentialEntriesLeaveNoTrace(t *testing.T) {
	t.Parallel()
	s := Start(t, noSample)
	store(s, events(weeks(0, 9, 8), work(0, 21, 9, 8, 30)))
	before := s.Officer().Get(signalsPath).Is(200, "30 people").Body
	store(s, confidential(events(work(0, 21, 9, 8, 70), changed(work(1, 21, 9, 1, 1), emergency))))
	chief := s.Scoped(reviews + " spoor/confidential")
	all := signalsOf(chief, "")
	Equal(t, "the chief's signals", len(all), 2)
	for _, found := range all {
		judge(chief, found.ID, "unjustified").Is(200)
	}
	chief.Get(signalsPath).Is(200, "70 people")
	Equal(t, "the officer's signals", s.Officer().Get(signalsPath).Body, before)
	s.Officer().Get(signalsPath + "/" + all[0].ID).Is(404)
	judge(s.Scoped(reviews), all[0].ID, "justified").Is(404)
	Equal(t, "the officer's entries", len(decode[signal](s.Officer().Get(signalsPath+"/"+all[1].ID)).Entries), 30)
	s.Officer().Get("/fhir/R4/AuditEvent?type=verdict&_total=accurate").Is(200, `"total":0`)
}

func TestTheWatchListWorksInEveryFormatAndNoSubjectSeesIt(t *testing.T) {
	t.Parallel()
	Each(t, noSample, func(t *testing.T, s *Server) {
		const watchList = "/review/v1/watchlist"
		reviewer := s.Scoped(reviews)
		s.Writer().Create("/fhir/R4/AuditEvent", Event(t))
		actie := s.Writer().Post("/api/v1/verwerkingsacties", Actie(t)).Is(201).Tree().Value("actieId")
		s.Writer().Post("/audit/v1/registraties", Registratie(t)).Is(201)
		s.Officer().Post(watchList, `{"subject":"999911120"}`).Is(403)
		reviewer.Post(watchList, `{"subject":"Jansen"}`).Is(400, "must be a BSN")
		reviewer.Post(watchList, `{"subject":"NRPLAAT 1-aaa-000","since":"2020"}`).Is(200)
		list := decode[struct{ Watched []struct{ ID string } }](reviewer.Post(watchList, `{"subject":"9999.11.120","since":"2020-01-01","note":"a well-known singer"}`))
		found := signalsOf(reviewer, "rule=watched")
		Equal(t, "signals", len(found), 3)
		for _, signal := range found {
			judge(reviewer, signal.ID, "justified").Is(200)
		}

		own := s.Patient("999911120").Get("/fhir/R4/AuditEvent?period.start=ge2000&_total=accurate").Is(200, `"total":2`)
		Lacks(t, own.Body, "singer", "verdict", "watch", "review")

		reviewer.Do("DELETE", watchList+"/"+list.Watched[0].ID, "").Is(200)
		reviewer.Do("DELETE", watchList+"/"+list.Watched[0].ID, "").Is(404)
		s.Writer().Post("/api/v1/verwerkingsacties", Actie(t, "2024-06-11T10:15:30+02:00", time.Now().Add(time.Hour).Format(time.RFC3339))).Is(201)
		Equal(t, "signals after the watch ended", len(signalsOf(reviewer, "")), 3)

		s.Scoped("bewerking/update:confidential bewerking/delete:normal").Do("DELETE", "/api/v1/verwerkingsacties/"+actie, "").Is(204)
		Equal(t, "signals after a deletion", len(signalsOf(reviewer, "")), 2)
	})
}

func TestAPurgeTakesWhatWasDerived(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"tenants": "[{name: first, retention: P1Y}, {name: second}, {name: care}]", "review-sample": "0"}, func(t *testing.T, s *Server) {
		found := oneEmergency(s)
		judge(s.Scoped(reviews), found.ID, "unjustified").Is(200)
		report := Must(auditlog.New(s.Store, s.Config, metrics.New(), slog.Default()).Purge(t.Context(), "first", at(22, 0).AddDate(1, 0, 0), true))(t)
		Equal(t, "purged", report.Removed, 1)
		expect(t, brief(signalsOf(s.Officer(), "")))
		Lacks(t, s.Officer().Get("/fhir/R4/AuditEvent").Is(200, "unjustified").Body, first, sample.BSN(1))
	})
}
