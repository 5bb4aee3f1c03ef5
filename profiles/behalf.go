package profiles

import (
	"slices"

	"spoor/fhir"
)

// NEN 7513 wants both recorded where one person acts for another: who did it, and who is responsible.

var (
	// delegates act for a professional.
	delegates = []fhir.Coding{swiss("ASS"), swiss("TCU"), {System: roleCodes, Code: "DELEGATEE"}}
	// principals are acted for, by whoever the user is.
	principals = []fhir.Coding{{System: roleCodes, Code: "DELEGATOR"}, {System: participationTypes, Code: "RESP"}}
	// representatives act for the patient.
	representatives = []fhir.Coding{
		swiss("REP"), {System: PatientAgent.System, Code: "GUARD"}, {System: roleCodes, Code: "GUARD"}, {System: roleCodes, Code: "RESPRSN"},
		{System: roleCodes, Code: "POWATT"}, {System: roleCodes, Code: "DPOWATT"}, {System: roleCodes, Code: "HPOWATT"}, {System: roleCodes, Code: "SPOWATT"},
	}
)

// principalAmong gives the agent for whom another agent acted, or nil.
func principalAmong(agents Parties) *Party {
	if len(agents) < 2 {
		return nil
	}
	var delegated, represented bool
	for i := range agents {
		p := &agents[i]
		if p.Type == "Device" || (p.Element.Get("role") == nil && p.Element.Get("type") == nil) {
			continue
		}
		if slices.ContainsFunc(principals, p.hasCode) && p.kind() != organisation {
			return p
		}
		delegated = delegated || slices.ContainsFunc(delegates, p.hasCode)
		represented = represented || (p.requests() && slices.ContainsFunc(representatives, p.hasCode))
	}
	for i := 0; i < len(agents) && (delegated || represented); i++ {
		p := &agents[i]
		if (delegated && p.hasCode(swiss("HCP")) && !slices.ContainsFunc(delegates, p.hasCode)) || (represented && p.hasCode(PatientAgent)) {
			return p
		}
	}
	return nil
}
