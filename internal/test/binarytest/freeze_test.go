//go:build linux

package binarytest_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

var (
	freeze     = flag.String("freeze", "", "write a log to this new folder of testdata, with -run TestFreeze")
	freezeWith = flag.String("freeze-with", "", "the release binary that writes it, from scripts/build-release.sh")
)

// TestFreeze makes a folder testdata/format-N. The log is written on MongoDB, where the
// announcer also takes leases, and is then backed up to get the same log in the embedded store.
func TestFreeze(t *testing.T) {
	if *freeze == "" {
		t.Skip("it only runs with -freeze")
	}
	binary = func() (string, error) { return *freezeWith, nil }
	folder, data, uri := filepath.Join(Root(), "testdata", *freeze), t.TempDir(), MongoURI(t)
	OK(t, os.Mkdir(folder, 0o755))
	save := func(name, text string) { OK(t, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o644)) }

	var announcements atomic.Int32
	nrc := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/notificaties" {
			announcements.Add(1)
		}
		_, _ = w.Write([]byte("[]"))
	}))
	defer nrc.Close()
	settings := filepath.Join(t.TempDir(), "spoor.yaml")
	OK(t, os.WriteFile(settings, fmt.Appendf(nil, `{public_url: "https://log.example.org", tenants: [{name: dev}],
		notificaties: {url: %q, client_id: spoor, secret: %q, tenant: dev, channels: [], publish: verwerkingsacties}}`, nrc.URL, ExampleSecret), 0o600))

	p := serve(t, data, "--mongo", uri, "--config", settings)
	p.CreateAll(Event(t, Confidential...), Event(t, "2023-03-14T09:26:53.120+01:00", "2020-02-10", "2023-03-14T09:26:53.480+01:00", "2020-02-11"), Fixture(t, "intricate-auditevent.json"))
	p.Create(MAGDA, Registratie(t))
	p.With("Idempotency-Key", "k").Do("PUT", Acties+"/"+p.Create(Acties, Actie(t)), Actie(t, "P10Y", "P9Y")).Is(200)
	Eventually(t, "the first changes are announced", func() bool { return announcements.Load() >= 2 })
	p.Do("DELETE", Acties+"/"+p.Create(Acties, Actie(t)), "").Is(204)
	expired := p.Create(Acties, Actie(t, "P10Y", "PT0S"))
	Eventually(t, "all changes are announced", func() bool { return announcements.Load() >= 5 })

	p.Create(Events, Fixture(t, "cases/parent-opens-record.json"))
	p.With("Idempotency-Key", "emergency").Create(Events, emergencyEvent(t))
	p.Post("/review/v1/watchlist", `{"subject":"`+child+`","since":"2023-01-01","note":"a well-known family"}`).Is(200)
	p.Post("/review/v1/watchlist", `{"subject":"`+inEmergency+`","since":"2023-01-01"}`).Is(200)
	var page struct{ Signals []judgedSignal }
	OK(t, json.Unmarshal([]byte(p.signals()), &page))
	for _, signal := range page.Signals {
		if verdict := map[string]string{"emergency": "justified", "watched": "investigating"}[signal.Rule]; verdict != "" {
			p.Post("/review/v1/signals/"+signal.ID+"/verdict", fmt.Sprintf(`{"verdict":%q,"note":"asked the ward"}`, verdict)).Is(200)
		}
	}
	save("signals.json", p.signals())
	save("checkpoint", p.Get("/log/v1/proof/"+expired).Is(200).Tree().Value("checkpoint"))
	p.stop()

	spoor(t, 0, "purge", "--data", data, "--mongo", uri, "--apply")
	spoor(t, 0, "backup", "--data", data, "--mongo", uri, folder)
	for _, name := range []string{"entries", "versions", "segments", "notes", "values"} {
		var lines []byte
		for cursor := Must(MongoDatabase(t, uri, "dev").Collection(name).Find(t.Context(), bson.D{}))(t); cursor.Next(t.Context()); {
			lines = append(append(lines, Must(bson.MarshalExtJSON(cursor.Current, true, false))(t)...), '\n')
		}
		if lines != nil {
			save(name+".ndjson", string(lines))
		}
	}
}
