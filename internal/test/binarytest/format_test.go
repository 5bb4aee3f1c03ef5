//go:build linux

package binarytest_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"spoor/internal/config"
	"spoor/internal/server"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

// frozenLog is a copy of a folder testdata/format-N, on one of the stores. Such a folder
// never changes: every later release must open it. It has no private key.
type frozenLog struct {
	data, mongo string
}

func loadFormat(t *testing.T, format int, settings Settings) frozenLog {
	f := frozenLog{t.TempDir(), settings["mongo"]}
	OK(t, os.CopyFS(f.data, os.DirFS(filepath.Join(Root(), "testdata", "format-"+strconv.Itoa(format)))))
	if f.mongo != "" {
		LoadMongoFormat(t, f.mongo, format)
	}
	return f
}

func (f frozenLog) verify(t *testing.T) string {
	return spoor(t, 0, "verify", "--data", f.data, "--mongo", f.mongo, "--checkpoint", filepath.Join(f.data, "checkpoint"))
}

func (f frozenLog) serve(t *testing.T, flags ...string) *process {
	spoor(t, 0, "key", "recover", "--data", f.data, "--mongo", f.mongo)
	return serve(t, f.data, append(flags, "--mongo", f.mongo)...)
}

func TestLogsOfEveryStoredFormatOpenAndVerify(t *testing.T) {
	verdicts := map[int]string{1: "9 intact, 1 purged", 2: "23 intact, 1 purged"}
	Equal(t, "formats", len(Must(filepath.Glob(filepath.Join(Root(), "testdata", "format-*")))(t)), len(verdicts))
	for format, verdict := range verdicts {
		t.Run(fmt.Sprint("format ", format), func(t *testing.T) {
			OnBothStores(t, func(t *testing.T, settings Settings) {
				f := loadFormat(t, format, settings)
				for range 2 { // the first does not migrate it
					Contains(t, f.verify(t), verdict, fmt.Sprint("stored format ", format))
				}
				p := f.serve(t)
				Equal(t, "entries", []string{p.total("patient=" + Ann), p.total("patient=" + Bob), p.total("_security=R"), p.total("period=2020-02")}, []string{"3", "1", "1", "1"})
				p.Get(Events+"?entity.identifier=1aaa000").Is(200, "GeefPersoon")
				p.Get(Events+"?agent.identifier=$where").Is(200, `"valueDecimal":1.50`)
				p.stop()
				Lacks(t, f.verify(t), "stored format")
			})
		})
	}
}

// What testdata/format-2 has more than format 1.
const (
	child       = "999990068" // the subject of cases/parent-opens-record.json
	inEmergency = "999990081" // the subject of emergencyEvent
	announced   = "zgw-announced:verwerkingsacties"
)

// emergencyEvent was sent with the Idempotency-Key "emergency".
func emergencyEvent(t *testing.T) string {
	return Edit(t, Fixture(t, "aorta-auditevent.json"), Ann, inEmergency, "MEDGEG", "ETREAT")
}

type judgedSignal struct {
	ID, Rule, Verdict, Note string
}

func judgedSignals(t *testing.T, text string) []judgedSignal {
	var page struct{ Signals []judgedSignal }
	OK(t, json.Unmarshal([]byte(text), &page))
	return slices.DeleteFunc(page.Signals, func(s judgedSignal) bool { return s.Verdict == "" })
}

// signals waits until the server has read the log.
func (p *process) signals() (body string) {
	Eventually(p.T, "the signals are ready", func() bool {
		answer := p.Get("/review/v1/signals")
		body = answer.Body
		return answer.Status == http.StatusOK
	})
	return body
}

func TestFormat2KeepsItsVerdictsAndKeysAndIsTrimmedByTodaysRules(t *testing.T) {
	OnBothStores(t, func(t *testing.T, settings Settings) {
		p := loadFormat(t, 2, settings).serve(t)
		want := judgedSignals(t, Fixture(t, "format-2/signals.json"))
		Equal(t, "verdicts of the release", len(want), 3)
		Equal(t, "verdicts", judgedSignals(t, p.signals()), want)
		p.Get("/review/v1/watchlist").Is(200, child, "a well-known family")

		keyed := p.With("Idempotency-Key", "emergency")
		keyed.Post(Events, Event(t)).Is(409)
		keyed.Post(Events, emergencyEvent(t)).Is(200)
		Equal(t, "entries after a retry", p.total("patient="+inEmergency), "1")

		// The release showed this entry whole to its subject.
		self := p.Bearer(strings.TrimSpace(spoor(t, 0, "token", "--data", p.data, "--patient", child))).WithAORTA()
		Lacks(t, self.Get(Events+"?date=2026-03").Is(200, "Bram Ander").Body, Bob, "0600000000", "Teststraat", "192.0.2.77")
	})
}

// notesAndValues reads a log without changing it.
func notesAndValues(t *testing.T, data, mongo string) (notes []store.Note, values map[string]string) {
	s := Must(server.OpenStore(t.Context(), &config.Config{Data: data, Mongo: config.Secret(mongo)}, server.Read, slog.Default()))(t)
	defer func() { OK(t, s.Close()) }()
	log, values := Must(store.OpenFull(t.Context(), s, "dev"))(t), map[string]string{}
	for _, value := range storetest.All(t, log.AllValues(t.Context(), "")) {
		values[value.Name] = value.Text
	}
	return storetest.All(t, log.AllNotes(t.Context())), values
}

func TestTheCountersOfFormat2BecomeValues(t *testing.T) {
	for name, c := range map[string]struct {
		fromMongo bool
		convert   func(*testing.T, frozenLog) frozenLog
	}{
		"in a migration of the embedded store": {false, migrated},
		"in a migration of MongoDB":            {true, migrated},
		"in a copy": {false, func(t *testing.T, f frozenLog) frozenLog {
			f.mongo = MongoURI(t)
			spoor(t, 0, "copy", "--data", f.data, "--mongo", f.mongo)
			return f
		}},
		"in a backup of MongoDB": {true, func(t *testing.T, f frozenLog) frozenLog {
			backup := filepath.Join(t.TempDir(), "backup")
			spoor(t, 0, "backup", "--data", f.data, "--mongo", f.mongo, backup)
			return frozenLog{data: backup}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			settings := Settings{}
			if c.fromMongo {
				settings["mongo"] = MongoURI(t)
			}
			f := loadFormat(t, 2, settings)
			before, _ := notesAndValues(t, f.data, f.mongo)
			Contains(t, fmt.Sprint(before), announced+"#1 0}", announced+"#2 ", "zgw-announcer:")
			f = c.convert(t, f)
			notes, values := notesAndValues(t, f.data, f.mongo)
			Equal(t, "notes", notes, slices.DeleteFunc(before, func(note store.Note) bool { return strings.HasPrefix(note.Name, "zgw-") }))
			Equal(t, "values", values, map[string]string{announced: "9"})
		})
	}
}

func migrated(t *testing.T, f frozenLog) frozenLog {
	spoor(t, 0, "key", "recover", "--data", f.data, "--mongo", f.mongo)
	return f
}
