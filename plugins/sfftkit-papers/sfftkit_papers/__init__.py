"""Four papers' algorithms, each with its own control flow and procedure names."""

from ._cheraghchi_indyk import CheraghchiIndyk
from ._exact_hikp import ExactHIKP
from ._general_hikp import GeneralHIKP
from ._kapralov import Kapralov

__all__ = ["CheraghchiIndyk", "ExactHIKP", "GeneralHIKP", "Kapralov"]
