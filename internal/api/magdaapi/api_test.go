package magdaapi_test

import (
	"net/url"
	"slices"
	"testing"

	. "spoor/internal/test/spoortest"
	"spoor/internal/test/spoortest/openapitest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

func each(t *testing.T, test func(*testing.T, *Server)) {
	Each(t, nil, func(t *testing.T, s *Server) {
		own := openapitest.Load(t, []byte(s.Anonymous().Get("/mapping/v1/openapi.yaml").Is(200).Body))
		s.Check = func(r *Response) { own.CheckAnswer(r.T, r.Request, r.Status, r.Header, r.Body) }
		test(t, s)
	})
}

const callID = "0F8FAD5B-D9CB-469F-A165-70867728950E"

func TestARegistratieIsStoredWholeAndOnce(t *testing.T) {
	t.Parallel()
	each(t, func(t *testing.T, s *Server) {
		sent := Registratie(t, `"informatie"`, `"probleem":{"titel":"FOUT","detail":"Bron onbereikbaar","status":"503"},"informatie"`)
		created := s.Writer().With("x-correlation-id", callID, "x-tracing-id", callID, "x-request-id", callID).Post(MAGDA, sent).Is(201)
		for _, name := range []string{"x-correlation-id", "x-tracing-id", "x-request-id"} {
			Equal(t, name, created.Header.Get(name), callID)
		}
		entry := s.Officer().Get(created.Header.Get("Location")).Is(200, `"outcome":"8"`, `x-tracing-id","valueString":"`+callID)
		SameJSON(t, s.Officer().Post("/mapping/v1/magda/from-fhir", entry.Body).Is(200).Body, sent)
		Equal(t, "the ids of the call are not those of the operation", s.Officer().Find("trace-id="+callID), nil)

		Equal(t, "a retry", s.Writer().Post(MAGDA, Edit(t, sent, "IPDC", "ipdc")).Is(201).Body, created.Body)
		s.Writer().With("Idempotency-Key", "k").Create(MAGDA, Edit(t, sent, "1234", "1235"))
		s.Writer().With("Idempotency-Key", "k").Post(MAGDA, sent).Is(409)
		s.Writer().Create(MAGDA, Registratie(t, "false", "true"))
		Equal(t, "entries", []int{len(s.Officer().Find("")), len(s.Chief().Find(""))}, []int{2, 3})
	})
}

func TestBadRegistratiesAreRefused(t *testing.T) {
	t.Parallel()
	each(t, func(t *testing.T, s *Server) {
		refused := s.Writer().With("x-request-id", "7", "x-tracing-id", callID).Post(MAGDA, Registratie(t, `"1234"`, `"0"`, "onderwerpInOnderzoek", "inOnderzoek")).Is(400)
		Equal(t, "names", Texts(refused.Tree(), "invalidParams", "name"), []string{"x-request-id", "meta.inOnderzoek", "meta.onderwerpInOnderzoek", "operatie.finaliteit.finaliteitId"})
		Equal(t, "echo", refused.Header.Get("x-tracing-id"), callID)
		s.Officer().Post(MAGDA, Registratie(t)).Is(403)
		s.Anonymous().Post(MAGDA, Registratie(t)).Is(401)
		s.Writer().With("Content-Type", "text/xml").Post(MAGDA, Registratie(t)).Is(415)
		Equal(t, "stored", s.Chief().Find(""), nil)
	})
}

func TestClientIDSelectsAmongTheCallersTenants(t *testing.T) {
	t.Parallel()
	each(t, func(t *testing.T, s *Server) {
		both := s.As(Claims{"tenant": []string{"first", "second"}, "scope": "system/AuditEvent.write"})
		first, second := both.Create(MAGDA, Registratie(t, `"dev"`, `"loket"`)), both.Create(MAGDA, Registratie(t, `"dev"`, `"second"`))
		for _, clientID := range []string{"care", "first", "nobody"} {
			both.Post(MAGDA, Registratie(t, `"dev"`, `"`+clientID+`"`)).Is(403, clientID)
		}
		Equal(t, "first", s.Officer().Find(""), []string{first})
		Equal(t, "second", s.As(Claims{"tenant": "second", "scope": "system/AuditEvent.read"}).Find(""), []string{second})
	})
}

func TestOfficersFindEveryKindOfNumberHoweverTyped(t *testing.T) {
	t.Parallel()
	each(t, func(t *testing.T, s *Server) {
		id := s.Writer().Create(MAGDA, Registratie(t, `"onderwerpen":[`, `"onderwerpen":[{"onderwerpSleutelType":"PERSOONSIDENTIFICATIE","onderwerpId":"Voorbeeld Persoon"},`+
			`{"onderwerpSleutelType":"CAPAKEY","onderwerpId":"99999A0001/00A000"},{"onderwerpSleutelType":"KBONUMMER","onderwerpId":"BE 0999.000.228"},`+
			`{"onderwerpSleutelType":"ADRESID","onderwerpId":"9000001"},{"onderwerpSleutelType":"GEBOUWEENHEID","onderwerpId":"9000002"},`))
		s.Writer().Create(Events, Event(t))
		for _, c := range [][3]string{
			{"patient", profiles.INSZ, "90.00.00-002.45"}, {"agent", profiles.INSZ, "90000000245"}, {"patient", profiles.OtherPerson, "Voorbeeld Persoon"},
			{"entity", profiles.Parcel, "99999a0001-00a000"}, {"entity", profiles.Plate, "1aaa000"}, {"entity", profiles.KBO, "999000228"},
			{"entity", profiles.Address, "9000001"}, {"entity", profiles.BuildingUnit, "9000002"},
			{"agent", profiles.INSZ, "80.00.00-001.30"}, {"agent", profiles.OVO, "ovo999001"}, {"agent", profiles.KBO, "BE0999.000.129"},
		} {
			for _, value := range []string{c[2], c[1] + "|" + c[2]} {
				Equal(t, value, s.Chief().Find(c[0]+".identifier="+url.QueryEscape(value)), []string{id})
			}
		}
		Equal(t, "informatie", s.Chief().Find("entity.identifier=2024/00187"), nil)
		Equal(t, "another kind", s.Chief().Find("entity.identifier="+profiles.Address+"|9000002"), nil)
	})
}

func TestOneChainIsFollowedAcrossFormats(t *testing.T) {
	t.Parallel()
	each(t, func(t *testing.T, s *Server) {
		const trace = "a1e64b90-3d72-4c58-8f0b-d95c7a2e1463"
		w, sent := s.Writer(), Registratie(t)
		chain := []string{w.Create(MAGDA, sent), w.Create(Acties, Actie(t, "d41f6a08-7c35-4e92-b1a7-93c5e20f8d64", trace)), w.Create(Events, Event(t, "b7a94c30-12de-4f85-a6c9-0e83d1f27b64", trace))}
		w.Create(Events, Event(t))
		Equal(t, "trace", slices.Sorted(slices.Values(s.Officer().Find("trace-id="+trace))), slices.Sorted(slices.Values(chain)))
		Equal(t, "correlation", s.Officer().Find("correlation-id=5D9C2F47-0e81-4b36-a7d4-62f1c8e09b35"), chain[:1])
		Equal(t, "request", s.Officer().Find("request-id="+JSON(t, sent).Get("registratie").Value("requestId")), chain[:1])
	})
}
