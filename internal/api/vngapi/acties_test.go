package vngapi_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"spoor/fhir"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const verwerking = "?verwerkingId=D41F6A08-7C35-4E92-B1A7-93C5E20F8D64"

// sentPart returns an answer without the fields that Spoor added.
func sentPart(actie *fhir.Node) string {
	clone := actie.Clone()
	clone.Walk(func(n *fhir.Node) { n.Delete("url", "actieId", "tijdstipRegistratie", "verwerktObjectId") })
	return clone.JSON()
}

func TestAnActionComesBackWithEveryField(t *testing.T) {
	t.Parallel()
	each(t, nil, func(t *testing.T, s *Server) {
		created := s.Writer().Post(Acties, Actie(t, `"objecttype"`, `"objectType"`, `"normaal"`, `"Normaal","actieId":"ignored","url":1`)).Is(201)
		SameJSON(t, sentPart(created.Tree()), Actie(t))
		Equal(t, "Location", created.Header.Get("Location"), created.Tree().Value("url"))
		Equal(t, "read", s.Scoped("bewerking/read:normal").Get(created.Tree().Value("url")).Is(200).Body, created.Body)

		bare := s.Writer().Post(Acties, `{"tijdstip":"2024-06-11T10:15:30.5-03:00","verwerkteObjecten":[{"objecttype":"persoon","soortObjectId":"a-Nummer","objectId":"1"}]}`).Is(201)
		Contains(t, bare.Body, `"actieNaam":""`, `"verwerkingId":null`, `"vertrouwelijkheid":"normaal"`, `"verwerkteSoortenGegevens":[]`, "a-Nummer", "30.5-03:00")
		Equal(t, "an answer can be sent back", s.Writer().Do("PUT", bare.Tree().Value("url"), bare.Body).Is(200).Body, bare.Body)
		s.Writer().Post(Acties, `{"tijdstip":"2024-06-11T10:15:30Z","verwerkteObjecten":[]}`).Is(201, `"verwerkteObjecten":[]`)
	})
}

func TestListsFilterAndPage(t *testing.T) {
	t.Parallel()
	each(t, Settings{"limits-default-page": "2"}, func(t *testing.T, s *Server) {
		var ids []string
		for _, moment := range []string{"2024-06-13T00:00:00+02:00", "2024-06-12T23:59:59+02:00", "2024-06-11T12:00:00Z", "2024-06-10T22:00:00Z", "2024-06-10T21:59:59Z"} {
			ids = append(ids, s.Writer().Create(Acties, Actie(t, "2024-06-11T10:15:30+02:00", moment, `"BSN","objectId":"`+Bob, `"A-nummer","objectId":"`+Bob)))
		}
		c := s.Scoped("bewerking/read:confidential inzage/read:normal")
		for path, at := range map[string][]string{Acties: {"results", "actieId"}, objecten: {"results", "verwerkingsactie", "actieId"}} {
			list := func(query string) *fhir.Node { return c.Get(path + query).Is(200).Tree() }
			const days = "&beginDatum=2024-06-11&eindDatum=2024-06-13"
			first := list(about("0"+Ann) + days)
			second := c.Get(first.Value("next")).Is(200).Tree()
			Equal(t, "pages", [][]string{Texts(first, at...), Texts(second, at...)}, [][]string{ids[1:3], ids[3:4]})
			Equal(t, "counts and ends", []string{first.Value("count"), second.Value("count"), first.Value("previous"), second.Value("next")}, []string{"3", "3", "", ""})
			back := c.Get(second.Value("previous")).Is(200).Tree()
			Equal(t, "back", append(Texts(back, at...), back.Value("previous")), []string{ids[1], ids[2], ""})
			Lacks(t, first.JSON(), Bob, "Huisgenoot")

			Equal(t, "the kind of one person with the number of another", list(about(Bob)+days).Value("count"), "0")
			Equal(t, "the other person", list("?objectType=Persoon&soortObjectId=a-nummer&objectId="+Bob+days).Value("count"), "3")
			Equal(t, "by activity", list(about(Ann)+days+"&verwerkingsactiviteitId=6E2B9C71-a04d-4f38-85e6-1d7a3c9b0f52").Value("count"), "3")
			Equal(t, "by another", list(about(Ann)+days+"&verwerkingsactiviteitId="+ids[0]).Value("count"), "0")
		}
	})
}

// counts tells how many entries each API shows about a person.
func counts(s *Server, bsn string) string {
	c := s.Scoped("bewerking/read:confidential inzage/read:confidential system/AuditEvent.read")
	return fmt.Sprintf("%s %s %s %s", c.Get(Acties+about(bsn)).Tree().Value("count"), c.Get(inzage(bsn)).Tree().Value("count"),
		s.Patient(bsn).Get(Events+"?period=lt2025&_summary=count").Tree().Value("total"), c.Get(Events+"?period=lt2025&_summary=count&patient="+bsn).Tree().Value("total"))
}

func TestAReplacedOrDeletedVersionShowsNowhere(t *testing.T) {
	t.Parallel()
	each(t, nil, func(t *testing.T, s *Server) {
		const carl = "999990020"
		w := s.Writer()
		created := w.Post(Acties, Actie(t)).Is(201).Tree()
		id, annsPart := created.Value("actieId"), Texts(created, "verwerkteObjecten", "url")[0]
		Equal(t, "missing in a PUT", invalid(w.Do("PUT", Acties+"/"+id, Actie(t, `"systeem":"Vergunningen 4.2",`, "", `"normaal"`, `""`))), []string{"systeem", "vertrouwelijkheid"})
		corrected := w.Do("PUT", Acties+"/"+id, Actie(t, Ann, carl, "2024-06-11T", "2021-01-01T")).Is(200).Tree()
		Equal(t, "what stays", []string{corrected.Value("actieId"), corrected.Value("tijdstipRegistratie")}, []string{id, created.Value("tijdstipRegistratie")})
		Equal(t, "after the correction", []string{counts(s, Ann), counts(s, carl)}, []string{"0 0 0 0", "1 1 1 1"})
		Equal(t, "at the old time", s.Chief().Find("period=2024"), nil)
		s.Patient(Ann).Get(Events + "/" + id).Is(404)
		s.Scoped("inzage/read:normal").Get(annsPart).Is(404)

		w.Do("DELETE", Acties+"/"+id, "").Is(204)
		Equal(t, "after the deletion", counts(s, carl), "0 0 0 0")
		s.Scoped("bewerking/read:confidential").Get(Acties + "/" + id).Is(404)
		s.Patient(carl).Get(Events + "/" + id).Is(404)
		s.Officer().Get(Events + "/" + id).Is(410)
		for _, method := range []string{"PUT", "DELETE"} {
			Equal(t, method, invalid(w.Do(method, Acties+"/"+id, Actie(t))), []string{"actieId"})
		}
		Equal(t, "PATCH", invalid(w.Do("PATCH", Acties+verwerking, `{"bewaartermijn":"P1Y"}`)), []string{"verwerkingId"})
		history := s.Officer().Get(Events + "/" + id + "/_history").Is(200).Resource("Bundle")
		Equal(t, "history", Texts(history, "entry", "request", "method"), []string{"DELETE", "PUT", "POST"})
		s.Officer().Get(Events+"/"+id+"/_history/1").Is(200, Ann)
		s.Officer().Get(Events + "/" + id + "/_history/3").Is(410)
		s.Patient(Ann).Get(Events + "/" + id + "/_history/1").Is(403)
	})
}

func TestPatchChangesAWholeVerwerkingAndHistoryKeepsItsSecrets(t *testing.T) {
	t.Parallel()
	each(t, nil, func(t *testing.T, s *Server) {
		w := s.Writer()
		normal, other := w.Create(Acties, Actie(t)), w.Create(Acties, Actie(t, "d41f6a08", "00000000"))
		secret := w.Create(Acties, Actie(t, `"normaal"`, `"Vertrouwelijk"`))
		s.Scoped("bewerking/update:normal").Do("PATCH", Acties+verwerking, `{"bewaartermijn":"P1D"}`).Is(403)
		versions := func(c Client, id string) []string {
			return Texts(c.Get(Events+"/"+id+"/_history").Tree(), "entry", "resource", "meta", "versionId")
		}
		Equal(t, "after a refusal", versions(s.Chief(), normal), []string{"1"})

		w.Do("PATCH", Acties+verwerking, `{"vertrouwelijkheid":"vertrouwelijk"}`).Is(204)
		Equal(t, "what Ann sees", s.Patient(Ann).Find(""), []string{other})
		s.Officer().Get(Events + "/" + normal + "/_history/1").Is(404)
		w.Do("PATCH", Acties+verwerking, `{"vertrouwelijkheid":"opgeheven","bewaartermijn":"P3Y"}`).Is(204)
		Equal(t, "versions", [][]string{versions(s.Chief(), normal), versions(s.Officer(), normal), versions(s.Officer(), secret), versions(s.Chief(), other)},
			[][]string{{"3", "2", "1"}, {"3", "1"}, {"2"}, {"1"}})
		s.Officer().Get(Events + "/" + normal + "/_history/2").Is(404)
		SameJSON(t, sentPart(s.Scoped("bewerking/read:confidential").Get(Acties+"/"+secret).Tree()), Actie(t, "normaal", "opgeheven", "P10Y", "P3Y"))
	})
}

func TestOfConcurrentChangesNoneIsLost(t *testing.T) {
	t.Parallel()
	each(t, nil, func(t *testing.T, s *Server) {
		writers := []Client{s.Writer(), s.TwinOrSelf().Writer()}
		id := writers[0].Create(Acties, Actie(t))
		var changes sync.WaitGroup
		var want []string
		for i := range 8 {
			retention := fmt.Sprintf("P%dM", i+1)
			want = append(want, `"`+retention+`"`)
			changes.Go(func() {
				if i%4 < 2 {
					writers[i%2].Do("PUT", Acties+"/"+id, Actie(t, "P10Y", retention)).Is(200, retention)
				} else {
					writers[i%2].Do("PATCH", Acties+verwerking, `{"bewaartermijn":"`+retention+`"}`).Is(204)
				}
			})
		}
		changes.Wait()
		s.Officer().Get(Events+"/"+id+"/_history").Is(200, append(want, `"total":9`)...)
		_, faults := s.Verify()
		Equal(t, "faults", faults, nil)
	})
}

func TestEveryWriteHonoursIdempotencyKey(t *testing.T) {
	t.Parallel()
	each(t, nil, func(t *testing.T, s *Server) {
		key := func(name string) Client { return s.Writer().With("Idempotency-Key", name) }
		created := key("a").Post(Acties, Actie(t)).Is(201)
		url := created.Tree().Value("url")
		put := key("b").Do("PUT", url, Actie(t, "P10Y", "P1Y")).Is(200)
		key("c").Do("PATCH", Acties+verwerking, `{"bewaartermijn":"P2Y"}`).Is(204)
		key("d").Do("DELETE", url, "").Is(204)

		Equal(t, "POST again", key("a").Post(Acties, Actie(t)).Is(201).Body, created.Body)
		Equal(t, "PUT again", key("b").Do("PUT", url, Actie(t, "P10Y", "P1Y")).Is(200).Body, put.Body)
		key("d").Do("DELETE", url, "").Is(204)
		key("a").Post(Acties, Actie(t, "P10Y", "P1Y")).Is(409)
		key("b").Do("DELETE", url, "").Is(409)
		s.Officer().Get(Events+"/"+created.Tree().Value("actieId")+"/_history").Is(200, `"total":4`)
	})
}

func TestEntriesOfOtherFormatsShowInInzageAndCannotBeChanged(t *testing.T) {
	t.Parallel()
	each(t, nil, func(t *testing.T, s *Server) {
		w := s.Writer()
		mapped := s.Scoped("").Post("/mapping/v1/vng/to-fhir", Actie(t, Ann, "999990020")).Is(200).Body
		ids := w.CreateAll(Event(t), mapped)
		w.Create(MAGDA, Registratie(t))
		c := s.Scoped("inzage/read:normal bewerking/read:confidential")
		object := &c.Get(inzage(Ann)).Is(200, `"count":1`, `"afnemerId":"90000123"`, "MedicationRequest", s.URL+Events+"/"+ids[0]).Tree().Items("results")[0]
		SameJSON(t, c.Get(object.Value("url")).Is(200).Body, object.JSON())
		registratie := c.Get(strings.Replace(inzage("90.00.00-002.45"), "BSN", "INSZ", 1)).Is(200, `"count":1`, "OVO999001").Body
		Lacks(t, registratie+c.Get(inzage(Bob)).Is(200, `"count":1`).Body, "80000000130", "AAA", "systeem", "gebruiker", "gegevensbron")

		c.Get(Acties+about(Ann)).Is(200, `"count":0`)
		for _, id := range ids {
			c.Get(Acties + "/" + id).Is(404)
			w.Do("PUT", Acties+"/"+id, Actie(t)).Is(400)
			w.Do("DELETE", Acties+"/"+id, "").Is(400)
		}
		w.Do("PATCH", Acties+verwerking, `{"bewaartermijn":"P1D"}`).Is(400)

		citizen := PatientClaims(Bob)
		citizen["scope"] = "inzage/read:normal bewerking/read:confidential"
		s.As(citizen).Get(inzage(Bob)).Is(200)
		s.As(citizen).Get(inzage(Ann)).Is(403)
		s.As(citizen).Get(object.Value("url")).Is(404)
		s.As(citizen).Get(Acties + about(Ann)).Is(403)
	})
}

func TestAPersonWhoIsInAnActionTwiceIsOneObjectInInzage(t *testing.T) {
	t.Parallel()
	s := validated(t, Start(t, nil))
	s.Writer().Create(Acties, Actie(t, Bob, Ann))
	s.Scoped("inzage/read:normal").Get(inzage(Ann)).Is(200, `"count":1`, "Aanvrager, Huisgenoot", "Adres", "Kenteken")
}

func TestAnActionAboutTenThousandPersons(t *testing.T) {
	t.Parallel()
	objects := make([]string, 10_000)
	for i := range objects {
		objects[i] = fmt.Sprintf(`{"objecttype":"persoon","soortObjectId":"BSN","objectId":"%d","betrokkenheid":"kiezer-%d"}`, 900_000_000+i, i)
	}
	each(t, nil, func(t *testing.T, s *Server) {
		created := s.Writer().Post(Acties, `{"tijdstip":"2024-06-11T10:15:30Z","verwerkteObjecten":[`+strings.Join(objects, ",")+`]}`).Is(201).Tree()
		Equal(t, "distinct parts", len(slices.Compact(slices.Sorted(slices.Values(Texts(created, "verwerkteObjecten", "url"))))), 10_000)
		for _, body := range []string{
			s.Patient("900004321").Get(Events + "?period=2024").Is(200).Body,
			s.Scoped("inzage/read:normal").Get(inzage("900004321")).Is(200).Body,
		} {
			Contains(t, body, "kiezer-4321")
			rest := strings.NewReplacer("900004321", "", "kiezer-4321", "").Replace(body)
			Lacks(t, rest, `"90000`, "kiezer")
		}
	})
}
