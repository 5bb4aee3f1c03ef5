package sample

import (
	"encoding/base64"
	"strconv"
)

// RareEvery says that one in this many entries from BALP has a rare value in every searchable field.
const RareEvery = 600

// balpValues are the parts in which one hospital's entries differ.
type balpValues struct {
	profile, kind, verb, action, outcome, labels string
	user, name, altID, role, policy              string
	workstation, address, site, observer         string
	resource, dataType, dataRole, title          string
	correlation                                  string
}

var (
	givenNames  = []string{"Anna", "Bram", "Céline", "Daan", "Eva", "Finn", "Gülay", "Hugo", "Iris", "Joost", "Karima", "Luuk", "Mila", "Noor", "Olaf", "Pien"}
	familyNames = []string{"Aarde", "Berg", "Dijk", "Duin", "Haven", "Heide", "Kade", "Meer", "Molen", "Polder", "Sluis", "Strand", "Veen", "Veld", "Vliet", "Woud"}
	roles       = [][2]string{{"01.000", "Arts"}, {"30.000", "Verpleegkundige"}, {"30.000", "Verpleegkundige"}, {"17.000", "Apotheker"}}
	titles      = []string{"Labuitslag", "Ontslagbrief", "Verslag", "Recept", "Verwijzing"}
	// interactions have the profile, the verb and the action.
	interactions = [][3]string{
		{"PatientRead", "read", "R"}, {"PatientRead", "read", "R"}, {"PatientRead", "read", "R"}, {"PatientQuery", "search-type", "E"},
		{"PatientQuery", "search-type", "E"}, {"PatientCreate", "create", "C"}, {"PatientUpdate", "update", "U"},
	}
)

// everydayValues are those of a hospital with 4,000 users at 3,000 workstations.
func (g *Generator) everydayValues() balpValues {
	user, workstation, interaction, resource := g.IntN(4000), g.IntN(3000), interactions[g.IntN(len(interactions))], g.pick(resources)
	role, number := roles[user%len(roles)], strconv.Itoa(user)
	v := balpValues{
		profile: interaction[0], kind: `"code":"rest","display":"Restful Operation"`, verb: interaction[1], action: interaction[2], outcome: "0",
		labels: `"security":[{"system":"http://terminology.hl7.org/CodeSystem/v3-Confidentiality","code":"N","display":"normal"}],` +
			`"tag":[{"system":"https://ehr.example.org/tags","code":"ehr","display":"Dossier"}]`,
		user: "u" + number, altID: "mw" + number, role: `"code":"` + role[0] + `","display":"` + role[1] + `"`,
		name:   givenNames[user%16] + " " + string(rune('A'+user/256)) + ". " + familyNames[user/16%16],
		policy: "https://ehr.example.org/policy/treatment", workstation: "ws" + strconv.Itoa(workstation),
		address: "10.20." + strconv.Itoa(workstation/200) + "." + strconv.Itoa(workstation%200), site: "Locatie " + strconv.Itoa(workstation%4), observer: "ehr",
		resource: resource + "/" + strconv.FormatUint(g.Uint64()>>24, 36), dataType: `"code":"2","display":"System Object"`,
		dataRole: `"code":"4","display":"Domain Resource"`, title: g.pick(titles) + " " + strconv.Itoa(g.IntN(400)),
	}
	if g.IntN(40) == 0 {
		v.outcome = "4"
	}
	if g.IntN(10) == 0 {
		v.correlation = "case-" + strconv.Itoa(g.IntN(3))
	}
	return v
}

var rareValues = balpValues{
	profile: "PatientDelete", kind: `"code":"object","display":"Operation on other objects"`, verb: "delete", action: "D", outcome: "12",
	labels: `"security":[{"system":"http://terminology.hl7.org/CodeSystem/v3-ActReason","code":"BTG","display":"break the glass"}],` +
		`"tag":[{"system":"https://ehr.example.org/tags","code":"repair","display":"Herstel"}]`,
	user: "admin", name: "Zoë Quist", altID: "root7", role: `"code":"99.000","display":"Beheerder"`, policy: "https://ehr.example.org/emergency/override",
	workstation: "console", address: "192.168.77.7", site: "Serverruimte", observer: "backup", resource: "Binary/dump",
	dataType: `"code":"4","display":"Other"`, dataRole: `"code":"13","display":"Security Resource"`, title: "Noodexport", correlation: "incident-7",
}

// BALP appends an entry as IHE's Basic Audit Log Patterns describe it, of about 2,500
// bytes. It names the nth patient as Patient/pN.
func (g *Generator) BALP(out []byte, patient int) []byte {
	v := rareValues
	if g.IntN(RareEvery) > 0 {
		v = g.everydayValues()
	}
	const terminology = "http://terminology.hl7.org/CodeSystem/"
	about := "Patient/p" + strconv.Itoa(patient)
	out = join(out, `{"resourceType":"AuditEvent","meta":{"profile":["https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit.`, v.profile, `"],`, v.labels, `},`)
	if v.correlation != "" {
		out = join(out, `"extension":[{"url":"http://koppeltaal.nl/fhir/StructureDefinition/correlation-id","valueId":"`, v.correlation, `"}],`)
	}
	out = join(out,
		`"type":{"system":"`, terminology, `audit-event-type",`, v.kind, `},`,
		`"subtype":[{"system":"http://hl7.org/fhir/restful-interaction","code":"`, v.verb, `","display":"`, v.verb, `"}],`,
		`"action":"`, v.action, `","recorded":"`, stamp(g.moment()), `","outcome":"`, v.outcome, `","agent":[`,
		`{"type":{"coding":[{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110153","display":"Source Role ID"}]},"who":{"reference":"Device/`,
		v.workstation, `"},"requestor":false,"network":{"address":"`, v.address, `","type":"2"}},`,
		`{"type":{"coding":[{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110152","display":"Destination Role ID"}]},"who":{"reference":"Device/ehr"},`,
		`"requestor":false,"network":{"address":"https://ehr.example.org/fhir","type":"5"}},`,
		`{"type":{"coding":[{"system":"`, terminology, `v3-ParticipationType","code":"IRCP","display":"information recipient"}]},`,
		`"role":[{"coding":[{"system":"http://fhir.nl/fhir/NamingSystem/uzi-rolcode",`, v.role, `}]}],"who":{"reference":"Practitioner/`, v.user,
		`","identifier":{"system":"https://ehr.example.org/users","value":"`, v.altID, `"}},"altId":"`, v.altID, `","name":"`, v.name,
		`","requestor":true,"policy":["`, v.policy, `"]}],`,
		`"source":{"site":"`, v.site, `","observer":{"reference":"Device/`, v.observer, `","identifier":{"system":"https://ehr.example.org/systems","value":"`, v.observer,
		`"}},"type":[{"system":"`, terminology, `security-source-type","code":"4","display":"Application Server"}]},"entity":[`,
		`{"what":{"reference":"`, about, `"},"type":{"system":"`, terminology, `audit-entity-type","code":"1","display":"Person"},`,
		`"role":{"system":"`, terminology, `object-role","code":"1","display":"Patient"}},`,
		`{"what":{"identifier":{"value":"`, g.UUID(), `"}},"type":{"system":"https://profiles.ihe.net/ITI/BALP/CodeSystem/BasicAuditEntityType","code":"XrequestId"}},`,
		`{"type":{"system":"`, terminology, `audit-entity-type",`, v.dataType, `},"role":{"system":"`, terminology, `object-role",`)
	if v.action == "E" {
		query := base64.StdEncoding.EncodeToString([]byte("GET /fhir/" + g.pick(resources) + "?patient=" + about))
		return join(out, `"code":"24","display":"Query"},"query":"`, query, `"}]}`)
	}
	return join(out, v.dataRole, `},"what":{"reference":"`, v.resource, `"},"name":"`, v.title, `"}]}`)
}
