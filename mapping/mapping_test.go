package mapping_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/mapping"
	"spoor/mapping/magda"
	"spoor/mapping/vng"
	"spoor/mapping/zgw"
	"spoor/profiles"
)

var receipt = profiles.Receipt{ID: "0f8fad5b-d9cb-469f-a165-70867728950e", Time: fhir.InstantOf(time.Date(2025, 1, 2, 3, 4, 5, 0, time.UTC))}

func Example() {
	payload, _ := fhir.ParseJSON(`{"tijdstip": "2024-06-11T10:15:30+02:00",
		"verwerkteObjecten": [{"objectType": "Persoon", "soortObjectId": "BSN", "objectId": "999911120"}]}`, fhir.Limits{})
	format, _ := mapping.Lookup("vng")
	event, err := format.ToFHIR(payload, receipt)
	if err != nil {
		panic(err)
	}
	fmt.Println(profiles.PartiesOf(event).Subjects()[0].Identifier)

	_, err = zgw.Format{}.FromFHIR(event)
	faults, _ := errors.AsType[fhir.Faults](err)
	fmt.Println(faults[0])
	// Output:
	// http://fhir.nl/fhir/NamingSystem/bsn|999911120
	// kanaal: is required, and the AuditEvent has nothing to fill it with
}

// draw generates field values for valid payloads, including edge cases.
type draw struct{ *rapid.T }

func (d draw) oneOf(values ...string) string { return rapid.SampledFrom(values).Draw(d.T, "choice") }
func (d draw) chance() bool                  { return rapid.Bool().Draw(d.T, "chance") }
func (d draw) match(pattern string) string   { return rapid.StringMatching(pattern).Draw(d.T, "text") }
func (d draw) text(most int) string {
	if rapid.IntRange(0, 9).Draw(d.T, "full") == 0 {
		return strings.Repeat("é", most) // the limit is in characters
	}
	return d.match(`[a-zA-Z0-9 #|<&"\\\n\té😀.,:-]{1,20}`)
}
func (d draw) name(most int) string { return d.match(`[a-zA-Z0-9#|é]`) + d.text(most-1) }
func (d draw) uuid() string         { return d.match(`[0-9a-fA-F]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`) }
func (d draw) url() string          { return d.match(`https://[a-z]{1,8}\.example\.org/[a-z0-9]{0,8}`) }
func (d draw) time() string {
	return d.match(`20[0-9]{2}-(0[1-9]|1[0-2])-(0[1-9]|2[0-8])T(0[0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,9})?(Z|[+-]0[0-9]:[03]0)`)
}

func (d draw) maybe(value string) string {
	if d.chance() {
		return value
	}
	return ""
}

func some[T any](d draw, least int, one func() T) (items []T) {
	for range rapid.IntRange(least, 4).Draw(d.T, "count") {
		items = append(items, one())
	}
	return items
}

func (d draw) actie() vng.Actie {
	return vng.Actie{
		ActieID: d.uuid(), ActieNaam: d.maybe(d.oneOf(d.text(242), "verwerkingsactie")), HandelingNaam: d.maybe(d.text(242)), VerwerkingNaam: d.maybe(d.text(242)),
		VerwerkingID: d.maybe(d.uuid()), VerwerkingsactiviteitID: d.maybe(d.uuid()), VerwerkingsactiviteitURL: d.maybe(d.url()),
		Vertrouwelijkheid: vng.Vertrouwelijkheid(d.oneOf("normaal", "vertrouwelijk", "opgeheven")), Bewaartermijn: d.oneOf("", "P10Y", "P1M2DT3H"),
		Uitvoerder: d.maybe(d.match(`[0-9]{20}`)), Systeem: d.maybe(d.text(242)), Gebruiker: d.maybe(d.text(40)), Gegevensbron: d.maybe(d.text(242)),
		SoortAfnemerID: d.maybe(d.oneOf("OIN", "BSN", d.text(242))), AfnemerID: d.maybe(d.text(40)), VerwerkingsactiviteitIDAfnemer: d.maybe(d.uuid()),
		VerwerkingsactiviteitURLAfnemer: d.maybe(d.url()), VerwerkingIDAfnemer: d.maybe(d.uuid()), Tijdstip: d.time(), TijdstipRegistratie: d.time(),
		VerwerkteObjecten: append([]vng.Object{}, some(d, 0, func() vng.Object {
			return vng.Object{
				Objecttype: vng.Persoon, SoortObjectID: d.oneOf("BSN", "bsn", " BSN", "KBONUMMER", d.name(242)),
				ObjectID: d.oneOf("999911120", "99991112", d.name(40)), Betrokkenheid: d.maybe(d.text(242)),
				VerwerkteSoortenGegevens: some(d, 0, func() vng.SoortGegeven { return vng.SoortGegeven{SoortGegeven: d.text(242)} }),
			}
		})...),
	}
}

func (d draw) registratie() magda.Registratie {
	organisation := func() string { return d.oneOf("KBONUMMER", "OVOCODE", "ENTITEIT") }
	r := magda.Registratie{
		Refertes: magda.Refertes{CorrelatieID: d.uuid(), TracingID: d.uuid(), RequestID: d.uuid(), ClientID: d.text(256)},
		Operatie: magda.Operatie{
			Operatie: d.text(256), TijdstipUitvoering: d.time(), Finaliteit: magda.Finaliteit{ID: d.match(`0?[1-9][0-9]{0,62}`), Type: d.oneOf("IPDC", "BESCHRIJVING")},
		},
		Uitvoerder: magda.Uitvoerder{
			Organisatie:   magda.Organisatie{ID: d.name(256), SleutelType: organisation()},
			Dataverwerker: magda.Dataverwerker{ID: d.name(256), SleutelType: organisation(), Systeem: d.text(256)},
		},
		Onderwerpen: some(d, 1, func() magda.Onderwerp {
			return magda.Onderwerp{SleutelType: d.oneOf("INSZ", "PERSOONSIDENTIFICATIE", "CAPAKEY", "NRPLAAT", "KBONUMMER", "ADRESID", "GEBOUWEENHEID"), ID: d.name(256)}
		}),
		Informatie: some(d, 0, func() magda.Informatie { return magda.Informatie{Type: d.text(32), Waarde: d.text(256)} }),
	}
	if d.chance() {
		r.Meta = &magda.Meta{OnderwerpInOnderzoek: d.chance()}
	}
	if d.chance() {
		r.Uitvoerder.Gebruiker = &magda.Gebruiker{ID: d.name(64), SleutelType: d.oneOf("INSZ", "GEBRUIKERSIDENTIFICATIE")}
	}
	if d.chance() {
		r.Probleem = &magda.Probleem{Titel: d.text(128), Detail: d.text(256), Status: d.oneOf("503", "404", d.text(64))}
	}
	return r
}

func (d draw) notificatie() zgw.Notificatie {
	n := zgw.Notificatie{Kanaal: d.text(50), HoofdObject: d.url(), Resource: d.text(100), ResourceURL: d.url(), Actie: d.oneOf("create", d.text(100)), Aanmaakdatum: d.time()}
	n.Source, n.Kenmerken = d.oneOf("", d.text(100)), map[string]string{}
	for _, key := range some(d, 0, func() string {
		return d.oneOf("bronorganisatie", "verantwoordelijkeOrganisatie", "vertrouwelijkheidaanduiding", d.text(50))
	}) {
		n.Kenmerken[key] = d.oneOf("geheim", d.text(1000))
	}
	return n
}

func roundTrip[T any](t *testing.T, format mapping.Format, generate func(draw) T) {
	testenv.Check(t, func(t *rapid.T) {
		sent := string(testenv.Must(json.Marshal(generate(draw{t})))(t))
		event := testenv.Must(format.ToFHIR(testenv.JSON(t, sent), receipt))(t)
		testenv.OK(t, fhir.Validate(event, "AuditEvent").Err())
		testenv.OK(t, format.Profile().Check(event, profiles.PartiesOf(event)).Err())
		viaXML := testenv.Must(fhir.ParseXML(string(testenv.Must(event.AppendXML(nil))(t)), fhir.Limits{}))(t)
		if back := string(testenv.Must(format.FromFHIR(viaXML))(t)); back != sent || !format.Profile().DeclaredBy(event) {
			t.Fatalf("sent %s\n got %s", sent, back)
		}
	})
}

func TestEveryValidPayloadMapsToValidR4AndBack(t *testing.T) {
	t.Parallel()
	t.Run("vng", func(t *testing.T) { roundTrip(t, vng.Format{}, draw.actie) })
	t.Run("magda", func(t *testing.T) { roundTrip(t, magda.Format{}, draw.registratie) })
	t.Run("zgw", func(t *testing.T) { roundTrip(t, zgw.Format{}, draw.notificatie) })
}

var fixtures = map[string]string{"vng": "vng-verwerkingsactie.json", "magda": "magda-registratie.json", "zgw": "zgw-notificatie.json", "fhir": "aorta-auditevent.json"}

func translate(t *testing.T, from, to string, edits ...string) (string, error) {
	source, _ := mapping.Lookup(from)
	target, _ := mapping.Lookup(to)
	text, err := mapping.Translate(testenv.JSON(t, testenv.Edit(t, testenv.Fixture(t, fixtures[from]), edits...)), source, target, receipt)
	return string(text), err
}

func TestOtherSpellingsGiveTheSameEntry(t *testing.T) {
	t.Parallel()
	for format, edits := range map[string][]string{
		"vng":   {`"objecttype":"persoon"`, `"objectType":"Persoon"`, `"vertrouwelijkheid":"normaal"`, `"Vertrouwelijkheid":"NORMAAL","url":null,"actieId":""`, "11T10", "11t10"},
		"magda": {`"IPDC"`, `"ipdc"`, `"onderwerpen"`, `"probleem":null,"Onderwerpen"`},
	} {
		testenv.Equal(t, format, testenv.Must(translate(t, format, "fhir", edits...))(t), testenv.Must(translate(t, format, "fhir"))(t))
	}
}

func TestBadPayloadsNameEveryFaultyField(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		format      string
		edits, want []string
	}{
		"a misspelt key":   {"vng", []string{`"vertrouwelijkheid"`, `"vertrouwlijkheid"`}, []string{"vertrouwlijkheid"}},
		"a key twice":      {"vng", []string{`"bewaartermijn"`, `"Vertrouwelijkheid":"vertrouwelijk","bewaartermijn"`}, []string{"vertrouwelijkheid"}},
		"formats":          {"vng", []string{`"P10Y"`, `"10 jaar"`, "+02:00", "", `"00000001000000001000"`, `"1000"`, `"d41f6a08-`, `"`, `"https://var`, `"//var`}, []string{"verwerkingId", "verwerkingsactiviteitUrl", "bewaartermijn", "uitvoerder", "tijdstip"}},
		"inside an object": {"vng", []string{`"objectId":"999990019"`, `"objectId":999990019`, `"persoon"`, `"zaak"`, `"Naam"`, `""`}, []string{"verwerkteObjecten.0.objecttype", "verwerkteObjecten.0.verwerkteSoortenGegevens.1.soortGegeven", "verwerkteObjecten.1.objectId"}},
		"length, control":  {"vng", []string{"medewerker-0417", strings.Repeat("é", 41), "Gegevensmagazijn", `a\u0000`}, []string{"gebruiker", "gegevensbron"}},
		"finaliteit 0":     {"magda", []string{`"1234"`, `"000"`}, []string{"operatie.finaliteit.finaliteitId"}},
		"finaliteit text":  {"magda", []string{`"1234"`, `"12a"`, `"IPDC"`, `"ANDERS"`}, []string{"operatie.finaliteit.finaliteitId", "operatie.finaliteit.finaliteitType"}},
		"empty meta":       {"magda", []string{`"onderwerpInOnderzoek":false`, ``}, []string{"meta.onderwerpInOnderzoek"}},
		"boolean as text":  {"magda", []string{`false`, `"true"`}, []string{"meta.onderwerpInOnderzoek"}},
		"no onderwerpen":   {"magda", []string{`"onderwerpen":[`, `"onderwerpen":[],"x":[`}, []string{"x", "onderwerpen"}},
		"half a probleem":  {"magda", []string{`"informatie"`, `"probleem":{"titel":"FOUT"},"informatie"`}, []string{"probleem.detail", "probleem.status"}},
		"a notification":   {"zgw", []string{`"https://zaken`, `"zaken`, `"create"`, `""`}, []string{"hoofdObject", "actie"}},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := translate(t, c.format, "fhir", c.edits...)
			faults, _ := errors.AsType[fhir.Faults](err)
			var paths []string
			for _, fault := range faults {
				paths = append(paths, fault.Path)
			}
			testenv.Equal(t, "paths", paths, c.want)
		})
	}
}

func TestConfidentialityAndOutcomeCarryOver(t *testing.T) {
	t.Parallel()
	const restricted = `v3-Confidentiality","code":"R"`
	probleem := func(status string) []string {
		return []string{`"informatie"`, `"probleem":{"titel":"FOUT","detail":"d","status":"` + status + `"},"informatie"`}
	}
	for _, c := range []struct {
		format, want string
		edits        []string
	}{
		{"vng", restricted, []string{`"normaal"`, `"Vertrouwelijk"`}},
		{"magda", restricted, []string{"false", "true"}},
		{"zgw", restricted, []string{"zaakvertrouwelijk", "geheim"}},
		{"magda", `"outcome":"8"`, probleem("503")},
		{"magda", `"outcome":"4"`, probleem("50301")},
	} {
		testenv.Contains(t, testenv.Must(translate(t, c.format, "fhir", c.edits...))(t), c.want)
		testenv.Lacks(t, testenv.Must(translate(t, c.format, "fhir"))(t), c.want)
	}
}

func TestAnotherFormatGetsWhatFitsAndNothingInvented(t *testing.T) {
	t.Parallel()
	testenv.SameJSON(t, testenv.Must(translate(t, "fhir", "vng"))(t), `{"actieId":"3c0e1d52-8f47-4b6a-9d21-5a7e6b0c4f18",
		"actieNaam":"search:MedicationRequest:1.0:request","verwerkingNaam":"MEDGEG","verwerkingId":"b7a94c30-12de-4f85-a6c9-0e83d1f27b64",
		"vertrouwelijkheid":"normaal","soortAfnemerId":"URA","afnemerId":"90000123","tijdstip":"2023-03-14T09:26:53.120+01:00",
		"tijdstipRegistratie":"2023-03-14T09:26:53.502+01:00","verwerkteObjecten":[{"objecttype":"persoon","soortObjectId":"BSN","objectId":"999911120","verwerkteSoortenGegevens":[{"soortGegeven":"MedicationRequest"}]}]}`)
	_, err := translate(t, "fhir", "magda")
	testenv.Contains(t, fmt.Sprint(err), "registratie.clientId: is required", "operatie.finaliteit.finaliteitId", `onderwerpen.0.onderwerpSleutelType: "BSN" is not one of`)
	_, err = translate(t, "zgw", "vng")
	testenv.Contains(t, fmt.Sprint(err), "verwerkteObjecten: is required")
}
