import pytest

from graphphase.errors import GraphphaseError
from graphphase.graph.pedigree import Pedigree

PARENTS = {"grandchild": ("kid", "dad"), "kid": ("dad", "mum"), "alone": (None, None), "half": (None, "other")}


def test_generations_follow_the_later_parent():
    pedigree = Pedigree.of(PARENTS)
    expected = {"dad": 0, "mum": 0, "alone": 0, "other": 0, "kid": 1, "half": 1, "grandchild": 2}
    assert dict(zip(pedigree.names, pedigree.generations.tolist(), strict=True)) == expected


def test_families_list_parents_first_and_nobody_who_is_alone():
    assert Pedigree.of(PARENTS).families() == [["dad", "mum", "kid", "grandchild"], ["other", "half"]]


def test_a_subset_keeps_the_given_order_and_its_own_transmissions():
    pedigree = Pedigree.of(PARENTS).among(["mum", "stranger", "kid", "grandchild"])
    assert pedigree.parents.tolist() == [[-1, -1], [-1, -1], [-1, 0], [2, -1]]
    assert Pedigree.of(PARENTS).among(["dad", "mum"]).families() == Pedigree.of(PARENTS).among([]).families() == []


def test_a_cycle_is_refused_by_the_name_of_someone_on_it():
    with pytest.raises(GraphphaseError, match="'a' is their own ancestor"):
        Pedigree.of({"c": ("b", None), "b": ("x", "a"), "a": (None, "a")})
