package retention_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/retention"
	"spoor/internal/core/seal"
	"spoor/internal/core/seal/sealtest"
	"spoor/internal/platform/metrics"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
)

func retaining(period string) Settings {
	return Settings{"tenants": "[{name: first, magda_client_ids: [dev], retention: '" + period + "'}, {name: second}, {name: care}]"}
}

func TestWhenEntriesExpire(t *testing.T) {
	Each(t, retaining("P2Y"), func(t *testing.T, s *Server) {
		w, now := s.Writer(), time.Now()
		w.Create(Events, Event(t, "2023-03-14T09:26:53.502+01:00", now.Format(time.RFC3339)))
		w.Create(MAGDA, Registratie(t))
		corrected := w.Create(Acties, Actie(t, "P10Y", "P1D"))
		w.Do("PUT", Acties+"/"+corrected, Actie(t, "P10Y", "P7Y")).Is(200)
		w.Do("DELETE", Acties+"/"+w.Create(Acties, Actie(t, "P10Y", "P1M")), "").Is(204)
		s.As(Claims{"tenant": "second", "scope": "system/AuditEvent.write"}).Create(Events, Event(t))

		log := auditlog.New(s.Store, s.Config, metrics.New(), slog.Default())
		for years, want := range map[int]map[store.Source]int{
			0: {}, 1: {"vng": 1}, 3: {"vng": 1, "magda": 1}, 6: {"vng": 1, "magda": 1, "fhir": 1}, 8: {"vng": 2, "magda": 1, "fhir": 1},
		} {
			Equal(t, "report", Must(log.Purge(t.Context(), "first", now.AddDate(years, 0, 2), false))(t), retention.Report{Entries: 4, Expired: want})
		}
		Equal(t, "by default never", Must(log.Purge(t.Context(), "second", now.AddDate(500, 0, 0), true))(t), retention.Report{Entries: 1})
	})
}

func TestAScheduledPurgeIsSealedAndVerifies(t *testing.T) {
	settings := retaining("")
	settings["purge-every"] = "200ms"
	Each(t, settings, func(t *testing.T, s *Server) {
		w := s.Writer()
		kept, expired := w.Create(Events, Event(t)), w.Create(Acties, Actie(t))
		w.Do("PUT", Acties+"/"+expired, Actie(t, "P10Y", "PT0S")).Is(200)
		Eventually(t, "it is purged", func() bool { return strings.Contains(s.Log.String(), "purged expired entries") })
		s.Chief().Get(Events + "/" + expired + "/_history").Is(404)
		Equal(t, "left of the persons", s.Chief().Find("patient.identifier="+Ann+","+Bob), []string{kept})
		Lacks(t, s.Officer().Search("type=purge")[0].JSON(), Ann, Bob)
		result, faults := s.Verify()
		Equal(t, "faults", faults, nil)
		Equal(t, "versions purged", result.Purged, 2)

		// A thief with access to the database can add a purge entry, but cannot sign it.
		stored := Must(s.Store.Tenant(t.Context(), "first"))(t)
		victim := Must(stored.Histories(t.Context(), []store.ID{uuid.MustParse(kept)}))(t)[uuid.MustParse(kept)][0]
		forged := profiles.Layout{Profile: profiles.Own, TraceID: seal.PurgeTraceID, Type: profiles.PurgeEvent, Recorded: "2025-01-01T00:00:00Z", Details: []fhir.Node{
			profiles.DetailOf(seal.PurgeDetail, Must(Must(seal.ReadKeys(sealtest.Files(t)))(t).SignPurge("first", []int64{victim.Position}))(t)),
		}}
		entry := Must(store.NewEntry(store.Record{ID: uuid.New(), Version: 1, Source: store.FromSpoor}, forged.Event(), nil, time.UTC))(t)
		Must(stored.Append(t.Context(), []store.Entry{entry}))(t)
		Must(stored.Remove(t.Context(), []store.Record{victim}))(t)
		_, faults = s.Verify()
		Contains(t, strings.Join(faults, "\n"), kept+" version 1", "was removed")
	})
}
