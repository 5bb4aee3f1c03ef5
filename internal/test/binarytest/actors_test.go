//go:build linux

package binarytest_test

import (
	"strings"
	"testing"
	"time"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestEntriesOfTheReleaseAreReadAnewAndKeepTheirVerdicts(t *testing.T) {
	const patient, emergency = "999990068", `<PurposeOfUse csd-code="ETREAT" codeSystemName="2.16.840.1.113883.5.8"/></EventIdentification>`
	release, today := oldBinary(t, 2), time.Now().Add(-time.Hour).Format(time.RFC3339)
	OnBothStores(t, func(t *testing.T, settings Settings) {
		data, flags := t.TempDir(), []string{"--mongo", settings["mongo"], "--review-sample", "0"}
		old := serveWith(t, release, data, flags...)
		for _, name := range []string{"atna-xua-assistant", "atna-app-as-user"} {
			message := Edit(t, Fixture(t, "cases/"+name+".xml"), "</EventIdentification>", emergency, "2026-03-02T10:00:00+01:00", today)
			old.CreateAll(old.With("Content-Type", "application/xml").Post("/mapping/v1/atna/to-fhir", message).Is(200).Tree().JSON())
		}
		old.CreateAll(Fixture(t, "cases/ipf-token-as-reference.json"), Fixture(t, "cases/r5-ext-patient.json"))
		old.Post("/v1/traces", Fixture(t, "logboek-spans.json")).Is(200)
		spans := old.total("type=dataverwerking")
		reviewer := strings.TrimSpace(spoor(t, 0, "token", "--data", data, "--scope", "system/AuditEvent.read spoor/review"))
		signals := Texts(old.Bearer(reviewer).Get("/review/v1/signals").Is(200, "Dr. Eva Test", "CT_KAMER2").Tree(), "signals", "id")
		Equal(t, "signals of the release", len(signals), 2)
		for _, id := range signals {
			old.Bearer(reviewer).Post("/review/v1/signals/"+id+"/verdict", `{"verdict":"justified","note":"about `+id+`"}`).Is(200)
		}
		old.stop()

		p := serve(t, data, flags...)
		for _, id := range signals {
			p.Bearer(reviewer).Get("/review/v1/signals/"+id).Is(200, "about "+id)
		}
		self := p.Bearer(strings.TrimSpace(spoor(t, 0, "token", "--data", data, "--patient", patient))).WithAORTA()
		Equal(t, "entries of the patient", len(self.Find("")), 4)
		Contains(t, p.call(0, "export", "--format", "csv"), ",Sam Hulp,", ",Dr. Eva Test\n", ",CT_KAMER2,,")
		p.Post("/v1/traces", Fixture(t, "logboek-spans.json")).Is(200)
		Equal(t, "spans after they were sent again", p.total("type=dataverwerking"), spans)
	})
}

func TestMapAndImportTakeOtherVersionsAndWrappedMessages(t *testing.T) {
	file := func(name string) string { return Root() + "/testdata/" + name }
	Equal(t, "entries", strings.Count(spoor(t, 0, "map", "--from", "atna", file("cases/atna-wrapper.xml")), `"recorded"`), 2)
	Contains(t, spoor(t, 0, "map", "--from", "fhir-stu3", "--to", "fhir-r5", file("cases/stu3-viewer.json")), `"patient":{"identifier"`)
	Contains(t, spoor(t, 1, "map", "--from", "fhir", file("r5-auditevent.json")), "looks like FHIR R5", "fhir-r5")
	Contains(t, spoor(t, 0, "map", "--from", "fhir", "--mend", file("cases/medplum-read.json")), `"code":"mended"`)

	data := t.TempDir()
	p := serve(t, data)
	for range 2 {
		p.call(0, "import", "--from", "fhir-r5", file("r5-auditevent.json"))
		p.call(0, "import", "--from", "fhir", "--mend", file("cases/ipf-system-space.json"))
	}
	p.call(0, "import", "--from", "atna", file("cases/atna-xua-patient-self.xml"))
	patient := strings.TrimSpace(spoor(t, 0, "token", "--data", data, "--patient", "999990068"))
	Contains(t, spoor(t, 0, "export", "--url", p.URL, "--token", patient, "--format", "csv"), ",a patient,Registry Stored Query,")
	Equal(t, "imported", p.total("type=rest&patient.identifier=999990068"), "2")
}
