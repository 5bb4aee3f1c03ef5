package auditlog_test

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"spoor/fhir"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/mapping/atna"
	"spoor/profiles"
)

// sendersEntry gives a file of testdata/cases as FHIR.
func sendersEntry(t *testing.T, name string) string {
	if filepath.Ext(name) == ".json" {
		return Fixture(t, "cases/"+name)
	}
	payload := Must(os.ReadFile(filepath.Join(Root(), "testdata", "cases", name)))(t)
	return Must(atna.Read(payload))(t).Event(profiles.Receipt{Time: fhir.InstantOf(time.Now())}, time.UTC).JSON()
}

func TestAPatientSeesNobodyElseInWhatRealSendersWrite(t *testing.T) {
	t.Parallel()
	cases := map[string]struct {
		has, lacks []string
		finds      string // a search that finds the entry for an officer only
	}{
		"atna-hl7-merge-detail.xml":   {[]string{"Proef^Anna", "Patient Record"}, []string{"Base64", "TVNIfF5", "HL7v2"}, ""},
		"balp-query-description.json": {[]string{"Eva Test", `"code":"24"`}, []string{"999911120", "description", "query", "/Observation"}, ""},
		"parent-opens-record.json":    {[]string{"Bram Ander", "RelatedPerson"}, []string{"999990019", "0600000000", "Teststraat", "192.0.2.77"}, "address=192.0.2.77"},
		"atna-guarantor.xml":          {[]string{"J. de Vries"}, []string{"778899", "Ander"}, "entity-name=" + url.QueryEscape("Ander^Bram")},
	}
	Each(t, nil, func(t *testing.T, s *Server) {
		for name, c := range cases {
			t.Run(name, func(t *testing.T) {
				id, subject := s.Writer().In(t).Create(Events, sendersEntry(t, name)), s.Patient(patient).In(t)
				view := subject.Get(Events+"/"+id).Is(200, c.has...)
				view.Resource("AuditEvent")
				Lacks(t, view.Body, c.lacks...)
				Equal(t, "by search", subject.Search("_id=" + id)[0].JSON(), view.Body)
				if c.finds != "" {
					Equal(t, "an officer finds", s.Officer().In(t).Find(c.finds), []string{id})
					subject.Get(Events+"?_summary=count&"+c.finds).Is(200, `"total":0`)
				}
			})
		}
		Equal(t, "by the parent's number", s.Patient(patient).Find("agent.identifier=999990019"), nil)
		inzage := s.Scoped("inzage/read:normal").Get("/api/v1/verwerkte-objecten?objecttype=persoon&soortObjectId=BSN&objectId="+patient+"&beginDatum=2026-03-01&eindDatum=2026-03-03").Is(200, `"count":4`)
		Lacks(t, inzage.Body, "999911120", "999990019", "778899")
	})
}

func TestAnActieKeepsItsRecipientsRSINAndLosesAnothersBSN(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		const rsin = "999990032" // every RSIN passes the check of a BSN
		actie := JSON(t, Actie(t))
		for name, value := range map[string]string{"soortAfnemerId": "RSIN", "afnemerId": rsin, "handelingNaam": "Aanvraag van 999990020"} {
			actie.Set(fhir.Text(name, value))
		}
		s.Writer().Create(Acties, actie.JSON())
		view := s.Patient(Ann).Search("")[0].JSON()
		Equal(t, "the RSIN, as the owner and in the detail", strings.Count(view, rsin), 2)
		Lacks(t, view, "999990020")
	})
}
