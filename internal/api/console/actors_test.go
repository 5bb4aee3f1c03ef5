package console_test

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"
	"time"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/mapping/atna"
	"spoor/profiles"
)

func fromATNA(t *testing.T, message string) string {
	return Must(atna.Read([]byte(message)))(t).Event(profiles.Receipt{}, time.UTC).JSON()
}

// rowIn gives the cells of an entry in the CSV, by column.
func rowIn(t *testing.T, table, id string) map[string]string {
	rows := Must(csv.NewReader(strings.NewReader(strings.TrimPrefix(table, "\uFEFF"))).ReadAll())(t)
	cells, row := map[string]string{}, rows[slices.IndexFunc(rows, func(row []string) bool { return row[0] == id })]
	for i, column := range rows[0] {
		cells[column] = row[i]
	}
	return cells
}

func TestTheConsoleSaysWhoAsked(t *testing.T) {
	t.Parallel()
	Each(t, dev, func(t *testing.T, s *Server) {
		cases := map[string][4]string{ // the system, the user, for whom, and what
			"atna-iti43-as-ipf":                {"https://kliniek-west.example", "", "", "Retrieve Document Set (retrieved)"},
			"atna-app-as-user":                 {"CT_KAMER2", "", "", "DICOM Instances Accessed (read)"},
			"atna-xua-assistant":               {"archief", "Sam Hulp", "Dr. Eva Test", "Registry Stored Query"},
			"atna-xua-patient-self":            {"archief", "Anna Proef", "", "Registry Stored Query"},
			"atna-pix-two-objects-same-person": {"archief", "J. de Vries", "", "PIX Query"},
		}
		ids, b := map[string]string{}, officer(s)
		for name := range cases {
			ids[name] = s.Writer().Create(Events, fromATNA(t, Fixture(t, "cases/"+name+".xml")))
		}
		found := b.search("number", "999990068", "source", "atna")
		table := b.open(linkIn(found, "Download CSV")).Is(200, ",sender,on_behalf_of\n").Body
		for name, want := range cases {
			row := rowIn(t, table, ids[name])
			Equal(t, name, [4]string{row["system"], row["user"], row["on_behalf_of"], row["what"]}, want)
		}
		Contains(t, found.Body, "On behalf of: Dr. Eva Test")
		b.Get("/console/entry/"+ids["atna-xua-assistant"]).Is(200, "User</dt><dd>Sam Hulp", "On behalf of</dt><dd>Dr. Eva Test")

		report := linkIn(found, "Report for the person")
		Lacks(t, b.open(report).Is(200, "<b>A patient</b><p>Registry Stored Query", "PIX Query", "Sam Hulp", "On behalf of: Dr. Eva Test").Body, "ITI-", "Anna Proef", "User: CT_KAMER2")
		b.Client = b.With("Accept-Language", "nl")
		b.open(report).Is(200, "Een patiënt", "Patiëntnummer opgezocht (PIX Query)", "Documenten opgehaald", "Namens: Dr. Eva Test")
	})
}

func TestAnEntrysPageSaysWhatWasChangedAndTheStartPageCountsIt(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"dev": "true", "mend": "true"}, func(t *testing.T, s *Server) {
		w, b, now := s.As(Claims{"scope": "system/AuditEvent.write", "client_id": "epd"}), officer(s), time.Now().UTC().Format(time.RFC3339)
		id := w.Create(Events, Edit(t, Fixture(t, "cases/medplum-read.json"), "2026-03-02T10:00:00Z", now, `"action"`, `"<b>":1,"action"`))
		w.CreateAll(lookAt(0, false), lookAt(1, false))
		b.Get("/console/entry/"+id).Is(200, "<mark>Mended", "AuditEvent.meta.project was invalid, and was left out.", "AuditEvent.&lt;b&gt; was invalid")
		b.Get("/console").Is(200, `data-label="Entries">3<`, `data-label="Mended">1<`)

		message := Fixture(t, "atna-message.xml")
		Lacks(t, b.Get("/console/entry/"+w.Create(Events, fromATNA(t, message))).Is(200).Body, "What Spoor changed")
		timeless := "<85>1 2022-11-08T13:02:32Z pacs archive 17 - - " + Edit(t, message, "2022-11-08T14:02:31.250+01:00", "08-11-2022 14:02")
		b.Get("/console/entry/"+w.Create(Events, fromATNA(t, timeless))).Is(200, "The time is that of the syslog header.")
	})
}
