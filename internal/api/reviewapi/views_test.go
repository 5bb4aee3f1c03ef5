package reviewapi_test

import (
	"encoding/base64"
	"strconv"
	"strings"
	"testing"
	"time"

	"spoor/internal/test/hospital"
	"spoor/internal/test/sample"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const watchPath = "/review/v1/watchlist"

// everyRoute gives all that a client gets on the routes that can return an entry of
// a type, and the HTTP status of each route that asks for one by its id.
func everyRoute(c Client, eventType, id string) (bodies string, statuses []int) {
	for _, query := range []string{"", "type=" + eventType, "_id=" + id, "_summary=true", "_elements=entity", "_format=xml"} {
		bodies += c.Get(Events + "?" + query).Is(200).Body
	}
	bodies += c.Get("/log/v1/entries").Is(200).Body
	for _, path := range []string{Events + "/" + id, Events + "/" + id + "/_history", Events + "/" + id + "/_history/1", "/log/v1/proof/" + id} {
		answer := c.Get(path)
		bodies, statuses = bodies+answer.Body, append(statuses, answer.Status)
	}
	batch := `{"resourceType":"Bundle","type":"batch","entry":[{"request":{"method":"GET","url":"AuditEvent/` + id + `"}},` +
		`{"request":{"method":"GET","url":"AuditEvent?type=` + eventType + `"}}]}`
	return bodies + c.Post("/fhir/R4", batch).Is(200).Body, statuses
}

var found, notFound = []int{200, 200, 200, 200}, []int{404, 404, 404, 404}

func counts(c Client, query string, want int) {
	c.T.Helper()
	c.Get(Events+"?_summary=count&"+query).Is(200, `"total":`+strconv.Itoa(want))
	Equal(c.T, "matches of "+query, len(c.Find(query)), want)
}

func TestTheWatchListAndNotesNeedTheReviewScopeOnEveryRoute(t *testing.T) {
	t.Parallel()
	Each(t, noSample, func(t *testing.T, s *Server) {
		reviewer, plain := s.Scoped(reviews), s.Chief()
		judge(reviewer, oneEmergency(s).ID, "unjustified").Is(200)
		reviewer.Post(watchPath, `{"subject":"999911120","note":"a well-known singer"}`).Is(200)
		watch, verdict := reviewer.Find("type=watch-list")[0], reviewer.Find("type=verdict")[0]

		bodies, statuses := everyRoute(reviewer, "watch-list", watch)
		Equal(t, "for a reviewer", statuses, found)
		Contains(t, bodies, "singer", "999911120", "manager")

		bodies, statuses = everyRoute(plain, "watch-list", watch)
		Equal(t, "the watch list for another officer", statuses, notFound)
		Lacks(t, bodies, "singer", "999911120", "manager")
		counts(plain, "type=watch-list", 0)
		counts(plain, "action=C", 1)
		counts(reviewer, "action=C", 2)

		bodies, statuses = everyRoute(plain, "verdict", verdict)
		Equal(t, "a verdict for another officer", statuses, found)
		Lacks(t, bodies, "manager")
		plain.Get(Events+"/"+verdict).Is(200, "unjustified", "REDACTED").Resource("AuditEvent")
		state := signalsOf(plain, "")[0]
		expect(t, []string{state.Verdict, state.Note}, "unjustified", "")
	})
}

func TestASignalAndItsVerdictsDoNotExistForItsUser(t *testing.T) {
	t.Parallel()
	Each(t, noSample, func(t *testing.T, s *Server) {
		store(s, events(changed(work(0, 21, 9, 1, 1), emergency), changed(work(1, 22, 9, 1, 1), emergency)))
		reviewer := s.As(Claims{"scope": reviews, "sub": "officer-1"})
		all := signalsOf(reviewer, "")
		others, own := all[0], all[1]
		reviewer.Post(signalsPath+"/"+own.ID+"/verdict", `{"verdict":"unjustified","note":"suspected"}`).Is(200)
		verdict := reviewer.Find("type=verdict")[0]
		judge(reviewer, others.ID, "justified").Is(200)
		if s.Embedded() {
			s.Stop()
		}
		s = s.Twin() // which has yet to read the log
		for name, claims := range map[string]Claims{
			"by number, as a plain officer": {"scope": "system/AuditEvent.read", "sub": "M100"},
			"by number, with every scope":   {"scope": reviews + " spoor/confidential", "sub": "https://ziekenhuis.example.org/staff|m100"},
			"by name":                       {"scope": reviews, "sub": "4f1c", "name": first},
			"by login":                      {"scope": reviews, "sub": "4f1c", "preferred_username": "m100"},
		} {
			t.Run(name, func(t *testing.T) {
				suspect := s.As(claims).In(t)
				bodies, statuses := everyRoute(suspect, "verdict", verdict)
				Equal(t, "the verdict", statuses, notFound)
				Lacks(t, bodies, "suspected", "unjustified", own.ID)
				Contains(t, bodies, others.ID)
				counts(suspect, "type=verdict", 1)
				expect(t, brief(signalsOf(suspect, "")), brief(all[:1])...)
				suspect.Get(signalsPath + "/" + own.ID).Is(404)
				judge(suspect, own.ID, "investigating").Is(403)
				for _, read := range suspect.Search("type=110101&_count=1000") {
					Lacks(t, string(Must(base64.StdEncoding.DecodeString(strings.Join(Texts(read, "entity", "query"), "")))(t)), own.ID)
				}
			})
		}
		Equal(t, "the verdict after the suspect's attempts", signalsOf(s.Scoped(reviews), "")[1].Verdict, "unjustified")
	})
}

func TestASignalAboutAPersonIsKeptFromEachOfItsUsers(t *testing.T) {
	t.Parallel()
	s := Start(t, noSample)
	var looks []hospital.Look
	for user := range 12 {
		looks = append(looks, hospital.Look{Sender: "ward", User: user, Patient: 1, Time: at(21, 9)})
	}
	store(s, events(looks))
	judge(s.Scoped(reviews), signalsOf(s.Officer(), "rule=many-users")[0].ID, "investigating").Is(200)
	for user, want := range map[string]int{"m107": 0, "m112": 1} {
		officer := s.As(Claims{"scope": reviews, "sub": user})
		Equal(t, "signals of "+user, len(signalsOf(officer, "")), want)
		counts(officer, "type=verdict", want)
	}
}

func TestAWatchCannotBeEndedUnnoticed(t *testing.T) {
	t.Parallel()
	Each(t, noSample, func(t *testing.T, s *Server) {
		type list struct {
			Watched, Removed []struct {
				ID, Subject string
				RemovedBy   string `json:"removed_by"`
			}
		}
		reviewer, remover := s.Scoped(reviews), s.As(Claims{"scope": reviews, "sub": "4f1c", "name": first})
		watch := decode[list](reviewer.Post(watchPath, `{"subject":"`+sample.BSN(1)+`"}`)).Watched[0]
		for _, since := range []string{"2099", "2099-01-01", time.Now().AddDate(0, 0, 2).Format(time.DateOnly)} {
			remover.Post(watchPath, `{"subject":"`+sample.BSN(1)+`","since":"`+since+`"}`).Is(400, "future")
		}
		remover.Do("DELETE", watchPath+"/"+watch.ID, "").Is(200)
		after := decode[list](reviewer.Get(watchPath))
		Equal(t, "watched", len(after.Watched), 0)
		expect(t, []string{after.Removed[0].Subject, after.Removed[0].RemovedBy}, bsn(1), "4f1c")

		later := time.Now().Add(time.Hour)
		store(s, events([]hospital.Look{{Sender: "ward", User: 0, Patient: 1, Time: later}, {Sender: "ward", User: 1, Patient: 1, Time: later}}))
		expect(t, brief(signalsOf(reviewer, "")), "watched "+later.In(amsterdam).Format(time.DateOnly)+" "+first+" "+bsn(1))
	})
}
